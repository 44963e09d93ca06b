"""Results and signals over a span of time: from InfluxDB, or else from the recent past."""
