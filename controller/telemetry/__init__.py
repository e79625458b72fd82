"""Logs and MQTT."""
