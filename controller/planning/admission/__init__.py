"""Which requests a station can accept (chapter 4)."""
