"""Find where a recording plays the notes of its score."""

from stemfold._align.corrections import CORRECTIONS, Corrections
from stemfold._align.offline import Alignment, align_score, check_match
from stemfold._align.transposition import check_transposition

__all__ = [
    "CORRECTIONS",
    "Alignment",
    "Corrections",
    "align_score",
    "check_match",
    "check_transposition",
]
