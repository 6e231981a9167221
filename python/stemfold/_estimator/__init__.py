"""`stemfold.NMF`."""

from stemfold._estimator.nmf import NMF

__all__ = ["NMF"]
