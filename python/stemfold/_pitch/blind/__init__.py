"""The lines of sources of which nothing is known."""
