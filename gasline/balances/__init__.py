"""What enters a station or a zone against what leaves it."""
