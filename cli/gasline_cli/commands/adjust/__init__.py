"""`gasline adjust`."""
