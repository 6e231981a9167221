"""What scripts/make_refiner.py needs to train the refining network."""
