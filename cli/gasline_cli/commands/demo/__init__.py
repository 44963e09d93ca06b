"""`gasline demo`."""
