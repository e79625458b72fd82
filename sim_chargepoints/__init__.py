"""Simulated chargers, cars and a site meter that speak real OCPP.

This package is the controller's witness. It shares no code with it, and judges by the current
that its own cars draw. Only `live` touches a socket or a clock.
"""
