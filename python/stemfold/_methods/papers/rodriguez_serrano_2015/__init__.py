"""The instrument models of Rodriguez-Serrano et al. (2015)."""
