"""`gasline replay`."""
