"""Published methods, each named after its first author and year."""
