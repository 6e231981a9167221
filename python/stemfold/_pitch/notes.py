"""From a piano roll to notes."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._signal.peaks import is_peak, running

SHORTEST_NOTE_FRAMES = 3
# A pitch is played again where its level dips below this part of the peaks on both sides.
DIP, DIP_FRAMES = 0.7, 6


def cut_into_notes(cells: Integers, levels: Floats) -> Iterator[tuple[float, ...]]:
    """(player, first frame, end frame, pitch, level) from rows of (player, pitch, frame)."""
    order = np.lexsort(cells.T[::-1])
    cells, levels = cells[order], levels[order]
    breaks = np.flatnonzero((np.diff(cells, axis=0) != (0, 0, 1)).any(axis=1)) + 1
    for start, stop in pairwise([0, *breaks, len(cells)] if len(cells) else []):
        (player, pitch, frame), held = cells[start], levels[start:stop]
        for first, end in pairwise([0, *_dips(held), len(held)]):
            if end - first >= SHORTEST_NOTE_FRAMES:
                yield player, frame + first, frame + end, pitch, held[first:end].max()


def _dips(levels: Floats) -> Integers:
    around = running(levels, DIP_FRAMES, DIP_FRAMES)
    lower_peak = np.minimum(around[:, :DIP_FRAMES].max(axis=1), around[:, DIP_FRAMES:].max(axis=1))
    return np.flatnonzero(is_peak(-levels, DIP_FRAMES) & (levels < DIP * lower_peak))
