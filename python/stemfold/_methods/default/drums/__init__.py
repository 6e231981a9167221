"""Splitting a drum kit into its pieces, and finding their hits."""
