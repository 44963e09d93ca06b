"""Anomalies that need no tuning: each run is compared with its own past."""
