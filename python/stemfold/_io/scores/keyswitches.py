"""Notes that switch a sampler's articulation, and make no sound."""

import re

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._instruments import FAMILIES, family_of_program
from stemfold._score import Part

_LOWEST_OF_ANY = 21
# The lowest notes of families whose largest members are rare, and are named when they play.
_USUAL_LOWEST = {"clarinet": 49, "saxophone": 44, "flute": 59, "oboe": 52, "horn": 34, "cello": 36}
_LARGE = re.compile(r"ba[sjrß]|[ck]ontr|alt|\bb\.? ?cl|heckel|gamb", re.IGNORECASE)
# Samplers put the switches of low instruments above them, from here up.
_LOW_FAMILIES, _HIGH_SWITCHES = ("bass", "bassoon", "trombone", "tuba", "timpani"), 84
# A retuned string, or a wrong name, reaches a little below the range, and with no gap.
_MARGIN, _GAP = 5, 7
_HIGHEST = 47
_LARGEST_SHARE = 0.5


def find_keyswitches(part: Part) -> Booleans:
    """The notes that lie far from both the instrument's range and the part's other notes."""
    switches = np.zeros(len(part), bool)
    if part.is_drums:
        return switches
    family = part.instrument or family_of_program(part.program)
    ends = [FAMILIES[family].lowest if family else _LOWEST_OF_ANY]
    if part.instrument in _USUAL_LOWEST and not _LARGE.search(part.name):
        ends.append(_USUAL_LOWEST[part.instrument])
    for lowest in ends:
        is_low = part.pitches <= min(lowest - _MARGIN, _HIGHEST)
        # A part that goes down there by steps is for some other instrument than its name says.
        if _stand_apart(part.pitches, is_low, _GAP) and part.pitches[~is_low].min() >= lowest - 2:
            switches |= is_low
    is_high = part.pitches >= _HIGH_SWITCHES
    if part.instrument in _LOW_FAMILIES and _stand_apart(-part.pitches, is_high, 2 * _GAP):
        switches |= is_high
    return switches


def _stand_apart(pitches: Floats, is_low: Booleans, gap: int) -> bool:
    if not is_low.any() or is_low.mean() > _LARGEST_SHARE:
        return False
    return bool(pitches[is_low].max() <= pitches[~is_low].min() - gap)
