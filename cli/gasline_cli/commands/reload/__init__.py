"""`gasline reload`."""
