"""An archive file through the same sampling and calculation as live readings."""
