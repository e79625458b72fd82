"""Reads and checks the site file."""
