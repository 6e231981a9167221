"""The jobs, from files to results."""
