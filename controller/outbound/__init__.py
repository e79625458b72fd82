"""Connections that the controller makes itself, shared by the edges that need them."""
