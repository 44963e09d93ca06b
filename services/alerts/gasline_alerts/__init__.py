"""The alerts service: rules, the life cycle of an alarm, and notifiers."""
