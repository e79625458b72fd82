"""Who goes on which charger tomorrow (chapter 5)."""
