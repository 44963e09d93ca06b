"""The compute service: the cycle engine, records, the InfluxDB writer and archive replay."""
