"""The tensor models of FitzGerald, Cranitch and Coyle (2008)."""
