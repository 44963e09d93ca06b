"""Calibrations: a heated wire against analyses or logged readings, and critical nozzles against provers."""
