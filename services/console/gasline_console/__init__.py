"""The dispatch console: the HTTP API and the page that uses it."""
