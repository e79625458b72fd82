"""Simulated chargers, cars and a site meter that speak real OCPP."""
