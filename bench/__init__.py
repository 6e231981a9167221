"""Measurements of quality and speed. Run a script as `python -m bench.NAME`."""
