"""`gasline explain`."""
