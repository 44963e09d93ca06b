"""`gasline import`."""
