"""Split music recordings into their parts by non-negative factorisation."""
