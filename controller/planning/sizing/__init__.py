"""How large a connection a site needs (chapter 3)."""
