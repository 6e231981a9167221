"""Which pitches sound in an ensemble, whoever plays them and in whatever room."""
