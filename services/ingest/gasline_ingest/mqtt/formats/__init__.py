"""Payload formats: from a message's bytes to the items that it holds, with no I/O and no clock."""
