"""Find parts that are written an octave from where they sound."""

import numpy as np

from stemfold._align.bands import unit
from stemfold._align.frames import Frames
from stemfold._align.search import WarpingPath
from stemfold._align.states import as_sustain, tone_power
from stemfold._arrays import Floats, Integers
from stemfold._score import Part, Score

_MOMENTS, _FEWEST_MOMENTS, _FEWEST_NOTES = 400, 12, 6
_FRAMES_AROUND = np.arange(-2, 6, 2)
_OCTAVES = (-12, 12)
_KEYS = np.arange(128)
# The fewer voices a score has, the likelier it is that a player whom it lacks doubles one of them.
# So a move must add more to the fit, and must add to it at more moments.
_VOICES = (1, 2, 4)
_LEAST_GAINS = (0.1, 0.035, 0.012)
_LEAST_SHARES = (0.88, 0.7, 0.56)


def octave_errors(frames: Frames, score: Score, path: WarpingPath, cents: float) -> dict[str, int]:
    """By part, the semitones that make the score's chords fit the recording clearly better."""
    parts = [part for part in score.parts if len(part) and not part.is_drums]
    if not parts:
        return {}
    times = np.linspace(path.written[0], path.written[-1], _MOMENTS + 2)[1:-1]
    centres = np.rint(path(times) / frames.hop_seconds).astype(np.int64)
    around = (centres[:, None] + _FRAMES_AROUND).clip(0, len(frames) - 1)
    observed = unit(frames.sustain[around].sum(axis=1))
    tones = tone_power(_KEYS.clip(12, 120) + cents / 100)
    rolls = {part.name: _roll(part, times) for part in parts}
    whole = np.sum(list(rolls.values()), axis=0)
    voices = whole.sum() / max(1, int(whole.any(axis=1).sum()))

    def fits(power: Floats, moments: Integers) -> Floats:
        return np.einsum("tb,tb->t", observed[moments], as_sustain(power))

    def change(name: str, octave: int) -> Floats:
        return np.roll(rolls[name], octave, axis=1) - rolls[name]

    def gain(move: tuple[str, int]) -> float:
        moments = np.flatnonzero(rolls[move[0]].any(axis=1))
        if len(moments) < _FEWEST_MOMENTS:
            return 0.0
        gains = fits((whole + change(*move))[moments] @ tones, moments) - before[moments]
        is_steady = np.mean(gains > 0) > np.interp(voices, _VOICES, _LEAST_SHARES)
        return float(gains.mean() * is_steady)

    # One at a time, since two parts in unison both gain by filling the same empty octave.
    errors: dict[str, int] = {}
    moves = [(p.name, octave) for p in parts if len(p) >= _FEWEST_NOTES for octave in _OCTAVES]
    while moves := [move for move in moves if move[0] not in errors]:
        before = fits(whole @ tones, np.arange(len(times)))
        gains = [gain(move) for move in moves]
        if max(gains) < np.interp(voices, _VOICES, _LEAST_GAINS):
            break
        name, octave = moves[np.argmax(gains)]
        whole += change(name, octave)
        errors[name] = octave
    return errors


def _roll(part: Part, times: Floats) -> Floats:
    """How many notes (times, MIDI pitches) sound."""
    firsts, stops = np.searchsorted(times, [part.onsets, part.offsets])
    lengths = stops - firsts
    moments = np.arange(lengths.sum()) + np.repeat(stops - lengths.cumsum(), lengths)
    keys = np.rint(part.pitches).astype(np.int64).clip(0, _KEYS[-1]).repeat(lengths)
    roll = np.zeros((len(times), len(_KEYS)), np.float32)
    np.add.at(roll.reshape(-1), moments * len(_KEYS) + keys, np.float32(1))
    return roll
