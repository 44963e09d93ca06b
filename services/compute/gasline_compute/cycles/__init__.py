"""The cycle engine: when a cycle is computed, with which site file, and what late readings change."""
