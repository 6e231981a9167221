"""Decide where a path needs the steadier search of `tempo.py`, and take it there."""

from dataclasses import replace

import numpy as np

from stemfold._align.candidates import Candidate
from stemfold._align.comparison import Comparison
from stemfold._align.search import WarpingPath
from stemfold._align.states import NO_ROWS, Chords
from stemfold._arrays import Floats
from stemfold._score import Score

# Below this match, the score probably holds only some of the players.
_WHOLE_MATCH, _MOST_LOSS = 0.93, 0.15
# Other players may fill a rest that has sound for this long, or a long one that got little time.
_SOUNDING_SECONDS, _LONG_REST_SECONDS = 2.0, 4.0
_NEAR_REST_SECONDS = 4.0


def with_counted_rests(comparison: Comparison, candidate: Candidate) -> WarpingPath:
    """The candidate's path. Where players may be missing from the score, it is searched again."""
    score, path = candidate.score, candidate.path
    if all(part.is_drums for part in score.parts if len(part)):
        return path
    rests = [rest for rest in _rests(score) if _may_hold_music(comparison, path, rest)]
    is_whole = candidate.match >= _WHOLE_MATCH
    if is_whole and not rests:
        return path
    comparison, chords = comparison.without(candidate.gaps), Chords.of(score.parts)
    states = comparison.states(score, chords, candidate.semitones)
    steady = comparison.steadied(score, replace(states, pins=candidate.pins), path)
    if comparison.match(chords, candidate.semitones, states, steady) < candidate.match - _MOST_LOSS:
        return path  # The tempo is too far from steady.
    if not is_whole or steady.margins is None:
        return steady
    # A score that fits this well leads its own notes better than any tempo could.
    times = steady.written
    starts, stops = np.transpose(rests)[..., None]
    distances = np.maximum(starts - times, times - stops).min(axis=0) * path.stretch
    is_near = distances < _NEAR_REST_SECONDS
    played = np.maximum.accumulate(np.where(is_near, steady.played, path.extended(times)))
    margins = np.where(is_near, steady.margins, steady.margins.max())
    return replace(steady, played=played, margins=margins)


def _may_hold_music(comparison: Comparison, path: WarpingPath, rest: Floats) -> bool:
    played, expected = path.extended(rest), np.ptp(rest) * path.stretch
    is_squeezed = expected > _LONG_REST_SECONDS and np.ptp(played.clip(0)) < expected / 2
    return bool(is_squeezed or comparison.sounding_seconds(played) > _SOUNDING_SECONDS)


def _rests(score: Score) -> Floats:
    """Rows of the times between which all the parts rest, in bars that follow each other."""
    if not score.bars:
        return NO_ROWS
    onsets = np.concatenate([part.onsets for part in score.parts])
    order = np.argsort(onsets)
    ends = np.maximum.accumulate(np.concatenate([part.offsets for part in score.parts])[order])
    # The rest that fills the last bar is left out.
    rests = np.c_[np.r_[score.bars[0].start, ends], np.r_[onsets[order], score.bars[-1].start]]
    edges = np.ravel([(bar.start, bar.stop) for bar in score.bars])
    in_bars = np.cumsum(np.r_[0, np.diff(edges) * (np.arange(len(edges) - 1) % 2 == 0)])
    return rests[np.diff(np.interp(rests, edges, in_bars))[:, 0] > _SOUNDING_SECONDS / 4]
