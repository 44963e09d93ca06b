"""`gasline calibrate`."""
