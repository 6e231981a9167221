"""Separating music while it plays."""

from stemfold._align.online import Position
from stemfold._live.separator import LiveSeparator

__all__ = ["LiveSeparator", "Position"]
