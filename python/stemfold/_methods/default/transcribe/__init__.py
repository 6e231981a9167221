"""Finding the notes of one instrument that plays chords."""
