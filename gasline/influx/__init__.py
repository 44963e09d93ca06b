"""Talking to InfluxDB 1, 2 and 3, and reading the history back."""
