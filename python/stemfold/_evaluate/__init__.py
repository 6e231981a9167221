"""Measuring separated stems against the true ones."""

from stemfold._evaluate.metrics import Metrics, bss_eval, sdr
from stemfold._evaluate.stems import Quality, evaluate

__all__ = ["Metrics", "Quality", "bss_eval", "evaluate", "sdr"]
