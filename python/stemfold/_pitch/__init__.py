"""Finding which pitches sound, and who plays them."""
