"""Whether a recording plays a score at all."""

from collections.abc import Sequence

import numpy as np

from stemfold._align.bands import unit
from stemfold._align.frames import Frames
from stemfold._align.states import States
from stemfold._arrays import Floats, Integers
from stemfold._score import Part
from stemfold._signal.peaks import running_max

LEAST_CONFIRMED_MATCH = 0.4
"""For one voice of an ensemble that fits better at its pitch than at any other."""

_MOST_RIVALS = 200
_SAME_CHORD = 0.9
_FAINTEST_FIT, _FAINTEST_UNRIVALLED_FIT = 0.05, 0.3
_HIT_FRAMES = 3
_FEW_AND_MANY_VOICES = (1.5, 3.5)
# Two flutes on one staff count as one, and so does a line whose notes overlap.
_ONE_VOICE = 2.2


def measure_match(frames: Frames, states: States, starts: Floats) -> float:
    """From 0 for chance to 1: how far the states, begun at `starts`, fit better than others would.

    A rank, unlike a distance, hardly depends on timbre or on players that the score leaves out.
    """
    if states.is_pitched.any():
        ranks = chord_ranks(frames, states, starts)
    else:
        ranks = _hit_ranks(frames, _frame_numbers(frames, starts[states.attack.any(axis=1)]))
    return max(0.0, 1 - 2 * float(ranks.mean())) if len(ranks) else 0.0


def least_match(parts: Sequence[Part]) -> float:
    """The lowest believable match. One voice picked out of many fits less surely than a chord."""
    if all(part.is_drums for part in parts if len(part)):
        return 0.2
    return float(np.interp(_voices(parts), _FEW_AND_MANY_VOICES, [0.5, 0.7]))


def least_match_with_jumps(parts: Sequence[Part]) -> float:
    """The same for a route with unmarked jumps, by which a single line can match any music."""
    return float(np.interp(_voices(parts), _FEW_AND_MANY_VOICES, [0.92, 0.78]))


def is_one_voice(parts: Sequence[Part]) -> bool:
    """Whether the parts have pitches, and too few at a time to account for an ensemble."""
    parts = [part for part in parts if len(part)]
    return not any(part.is_drums for part in parts) and _voices(parts) < _ONE_VOICE


def _voices(parts: Sequence[Part]) -> float:
    """How many pitched notes sound at an onset, on average."""
    pitched = [part for part in parts if not part.is_drums]
    onsets = np.sort(np.concatenate([part.onsets for part in pitched]))
    offsets = np.sort(np.concatenate([part.offsets for part in pitched]))
    voices = np.searchsorted(onsets, onsets, "right") - np.searchsorted(offsets, onsets, "right")
    return float(voices.mean())


def _frame_numbers(frames: Frames, seconds: Floats) -> Integers:
    return np.round(seconds / frames.hop_seconds).astype(np.int64).clip(0, len(frames))


def chord_ranks(frames: Frames, states: States, starts: Floats) -> Floats:
    """For each chord, the share of the score's other chords that fit its frames better."""
    pitched = np.flatnonzero(states.is_pitched)
    chords = states.sustain[pitched]
    observed = unit(frames.summed(_frame_numbers(frames, starts))[pitched])
    rivals = chords[:: 1 + len(chords) // _MOST_RIVALS]
    fits = np.einsum("kb,kb->k", observed, chords)
    differs = chords @ rivals.T < _SAME_CHORD
    beaten = differs & (observed @ rivals.T > fits[:, None])
    is_audible = fits > np.where(differs.any(axis=1), _FAINTEST_FIT, _FAINTEST_UNRIVALLED_FIT)
    return np.where(is_audible, beaten.sum(axis=1) / differs.sum(axis=1).clip(1), 0.5)


def _hit_ranks(frames: Frames, hits: Integers) -> Floats:
    """For each drum hit, the share of all frames that have a stronger attack close by."""
    nearby = running_max(np.append(frames.attack.sum(axis=1), 0), _HIT_FRAMES)
    return 1 - np.searchsorted(np.sort(nearby), nearby[hits]) / len(nearby)
