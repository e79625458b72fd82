"""Runs the search in a process of its own, so that it can neither stall nor crash control."""
