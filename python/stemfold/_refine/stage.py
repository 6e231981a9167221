"""The stage that follows the masks and filters."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from stemfold._arrays import Floats
from stemfold._refine.inputs import Inputs, Models
from stemfold._refine.network import Network
from stemfold._signal.stft import Grid, overlap_add


class Kind(IntEnum):
    """What the network is told of a stem."""

    INSTRUMENT = 0
    VOICE = 1
    PIANO = 2
    OTHER = 3
    """All that the score does not hold."""


def refine(
    stems: Floats, grid: Grid, models: Models, kinds: Sequence[Kind], network: Network
) -> Floats:
    """What to add to stems (parts, channels, length). The sum over the parts is zero.

    `grid` is from `network_grid`. More than two channels are refined in pairs.
    """
    changes, magnitudes = np.zeros_like(stems), models.magnitudes
    for first in range(0, stems.shape[1], 2):
        pair = slice(first, first + 2)
        own = models._replace(magnitudes=magnitudes[:, pair]) if magnitudes.shape[1] > 1 else models
        inputs = Inputs(stems[:, pair], grid, own)
        if inputs.active.any():
            blocks = network.corrections(
                inputs.batches(), inputs.levels, inputs.active, np.array(kinds)
            )
            spectra = (block[:-1, ..., : grid.bins] for block in blocks)
            changes[:-1, pair] = overlap_add(spectra, grid, stems.shape[2])
    changes[-1] = -changes[:-1].sum(axis=0)
    return changes
