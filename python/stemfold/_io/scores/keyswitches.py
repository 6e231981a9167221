"""Keyswitches: silent notes below an instrument's range, which tell a sampler how to play."""

import numpy as np

from stemfold._arrays import Booleans
from stemfold._instruments import FAMILIES, family_of_program
from stemfold._score import Part

_LOWEST_OF_ANY = 21
# A retuned string, or a wrong name, reaches a little below the range, and with no gap.
_MARGIN, _GAP = 5, 7
_HIGHEST = 47
_LARGEST_SHARE = 0.5


def find_keyswitches(part: Part) -> Booleans:
    """The notes that lie far below both the instrument's range and the part's other notes."""
    family = part.instrument or family_of_program(part.program)
    lowest = FAMILIES[family].lowest if family else _LOWEST_OF_ANY
    is_low = part.pitches <= min(lowest - _MARGIN, _HIGHEST)
    if part.is_drums or not is_low.any() or is_low.mean() > _LARGEST_SHARE:
        return np.zeros(len(part), bool)
    music = part.pitches[~is_low].min()
    # A part that goes down there by steps is for some other instrument than its name says.
    return is_low & (part.pitches[is_low].max() <= music - _GAP and music >= lowest - 2)
