"""Payload formats: pure functions from a message's bytes to the items that it holds."""
