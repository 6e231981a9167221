"""The notes of instruments that are known by name."""
