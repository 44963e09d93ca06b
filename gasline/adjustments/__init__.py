"""Adjustments: a person's changes to past records."""
