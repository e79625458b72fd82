"""Measurements. Each module with a `section` function writes one section of the benchmark page."""
