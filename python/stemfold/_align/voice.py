"""Features for a score that holds one voice of an ensemble.

The spectrum is then mostly the other players', and a note that they double or play loudly would
win any frame. So frames keep only how far each pitch stands above its own usual strength, up to a
limit, and states keep only their pitches.
"""

from dataclasses import replace

import numpy as np

from stemfold._align.bands import BANDS, unit
from stemfold._align.frames import Frames
from stemfold._align.states import Chords, States, as_sustain, tone_power
from stemfold._arrays import Floats
from stemfold._score import Score

_LOWEST_PITCH, _HIGHEST_PITCH = 24, 108
_AUDIBLE_LEVEL = 0.1
# In most frames of a single line, the best tone fits this well, and no other fits what is left.
_SOLO_FIT, _SECOND_FIT = 0.66, 0.29
_SAME_TONE_SEMITONES = (0, 1, 12, 19, 24)
_SAMPLED_FRAMES = 1000
_LEAST_SPREAD = 0.03
_SATURATION, _HEIGHT = 1.5, 0.3
_SHORTEST_MARGIN_SECONDS = 0.5
_MARGIN_STIFFNESS = 2.0


def plain_tones(cents: float) -> Floats:
    """The sustain (MIDI pitches, bands) of each pitch alone. There are as many as bands."""
    pitches = np.arange(BANDS).clip(_LOWEST_PITCH, _HIGHEST_PITCH)
    return as_sustain(tone_power(pitches + cents / 100))


def is_solo(frames: Frames, tones: Floats) -> bool:
    """Whether the recording holds one note at a time."""
    audible = np.flatnonzero(frames.levels > _AUDIBLE_LEVEL)
    observed = unit(frames.sustain[audible[:: 1 + len(audible) // _SAMPLED_FRAMES]])
    fits = observed @ tones.T
    best = fits.argmax(axis=1)
    others = fits - fits.max(axis=1, keepdims=True) * (tones @ tones.T)[best]
    others[np.isin(np.abs(np.arange(BANDS) - best[:, None]), _SAME_TONE_SEMITONES)] = 0
    first, second = np.median([fits.max(axis=1), others.max(axis=1)], axis=1)
    return bool(first > _SOLO_FIT and second < _SECOND_FIT)


def salience(frames: Frames, tones: Floats, music: slice) -> Frames:
    """The frames with each pitch's salience for a sustain: 0 at its mean over the `music`."""
    fits = frames.sustain @ tones.T
    sample = fits[music][:: 1 + len(fits) // (10 * _SAMPLED_FRAMES)]
    fits -= sample.mean(axis=0)
    fits /= _SATURATION * (sample.std(axis=0) + _LEAST_SPREAD)
    np.tanh(fits, out=fits)
    fits *= _HEIGHT
    return replace(frames, sustain=fits, is_salience=True)


def voice_states(score: Score, chords: Chords, cents: float, semitones: int) -> States:
    """States to go with `salience`. The rests at both ends count, for others play in them."""
    columns = (np.rint(chords.pitches) + semitones).clip(0, BANDS - 1)
    sustain = unit(chords.held @ (columns[:, None] == np.arange(BANDS)).astype(np.float32))
    start, stop = (score.bars[0].start, score.bars[-1].stop) if score.bars else (0.0, 0.0)
    before = [start] * bool(chords.times[0] - start > _SHORTEST_MARGIN_SECONDS)
    after = [stop] * bool(stop - chords.times[-1] > _SHORTEST_MARGIN_SECONDS)
    rests = ((len(before), len(after)), (0, 0))
    return States(
        np.r_[before, chords.times, after],
        np.pad(sustain, rests),
        np.pad(chords.states(cents + 100 * semitones).attack, rests),
        margins=(_MARGIN_STIFFNESS, _MARGIN_STIFFNESS * bool(score.bars)),
    )
