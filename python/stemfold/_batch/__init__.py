"""Separating many recordings."""

from stemfold._batch.records import TrackRecord
from stemfold._batch.run import batch

__all__ = ["TrackRecord", "batch"]
