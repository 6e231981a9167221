"""The refining network, which corrects the stems of a factorisation and keeps their sum."""
