"""Drum kits, and the drums that a score asks for."""
