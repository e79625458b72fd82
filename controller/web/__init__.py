"""The operator page, the driver page and the HTTP API."""
