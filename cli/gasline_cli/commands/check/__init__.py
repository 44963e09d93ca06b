"""`gasline check`."""
