"""Measuring separated stems and transcribed notes against the true ones."""

from stemfold._evaluate.metrics import Metrics, bss_eval, sdr
from stemfold._evaluate.notes import NoteQuality, NoteReport, compare_notes, evaluate_notes
from stemfold._evaluate.stems import Quality, evaluate

__all__ = [
    "Metrics",
    "NoteQuality",
    "NoteReport",
    "Quality",
    "bss_eval",
    "compare_notes",
    "evaluate",
    "evaluate_notes",
    "sdr",
]
