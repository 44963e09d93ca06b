"""The ingest service: readings from the field, checked, converted to SI units and stored on the bus."""
