"""State and history in SQLite."""
