"""A Sparkplug B host application."""
