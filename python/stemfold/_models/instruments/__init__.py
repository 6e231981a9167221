"""Pitched instruments: the bank, and learning more."""
