"""The OCPP edge: the server, and translation of 2.0.1 and 1.6J."""
