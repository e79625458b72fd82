"""The building meter."""
