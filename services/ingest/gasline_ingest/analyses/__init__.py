"""Whole analyses: the components of a run reach the bus together, and only while its conditions hold."""
