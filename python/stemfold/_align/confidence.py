"""How sure each bar's place is, and where the recording has sound that the score lacks."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stemfold._align.candidates import Candidate
from stemfold._align.comparison import Comparison
from stemfold._align.frames import Frames
from stemfold._align.match import chord_ranks, least_match
from stemfold._align.search import WarpingPath
from stemfold._align.states import expect
from stemfold._arrays import Booleans, Floats
from stemfold._bars import Bar
from stemfold._findings import Interval
from stemfold._score import Score

LEAST_CONFIDENCE = 0.5

# A bar line at this margin over any other place is as likely to be wrong as to be right.
_EVEN_MARGIN = 1.6
# The match of the chords this near to a bar is compared with the least that a score may have.
_NEAR_SECONDS, _MATCH_SHORTFALLS = 2.0, (-0.45, 0.15)
# A bar that is this much shorter than its neighbours has probably been squeezed in. Players keep
# closer to the tempo than that through the bars in which the score rests.
_NEIGHBOURS, _HURRIED_SHARES, _HURRIED_REST_SHARES = 15, (0.3, 0.8), (0.6, 0.95)
_MANY_JUMPS, _SHORT_PASSAGE_SECONDS, _DOUBTFUL_FORM = 3, 20.0, 0.4
_SOUNDING_LEVEL, _SHORTEST_UNWRITTEN_SECONDS = 0.1, 2.5


def bar_confidences(comparison: Comparison, candidate: Candidate, path: WarpingPath) -> Floats:
    """From 0 to 1 for each of the candidate's bars on this path: the lowest of three measures."""
    score, frames, pins = candidate.score, comparison.frames, candidate.pins
    edges = np.reshape([(bar.start, bar.stop) for bar in score.bars], (-1, 2))
    if not len(edges):
        return np.empty(0)
    played = path.extended(edges)
    stretches = np.diff(played)[:, 0] / np.diff(edges)[:, 0].clip(1e-6)
    count = min(len(edges), 2 * _NEIGHBOURS + 1)
    windows = sliding_window_view(stretches, count)
    medians = np.maximum(np.median(windows, axis=1), windows.mean(axis=1) / 2).clip(1e-6)
    usual = medians[(np.arange(len(edges)) - _NEIGHBOURS).clip(0, len(medians) - 1)]
    states = expect(score.parts, comparison.cents + 100 * candidate.semitones)
    has_notes = np.diff(np.searchsorted(states.times[:-1], edges))[:, 0] > 0
    hurried = [
        np.interp(stretches / usual, at, [0, 1]) for at in (_HURRIED_SHARES, _HURRIED_REST_SHARES)
    ]
    # The last bar ends when its sound does, which may be at any time.
    measures = [np.r_[np.where(has_notes, *hurried)[:-1], 1]]
    if path.margins is not None:
        margins = np.interp(edges[:, 0], path.written, path.margins)
        measures.append(1 - 0.5 ** (margins.clip(0) / _EVEN_MARGIN))
    # One voice among others fits too unevenly for a few of its notes to tell anything.
    if states.is_pitched.any() and not (comparison.is_voice and path.margins is not None):
        starts = path(states.times)
        sums = np.r_[0, np.cumsum(chord_ranks(frames, states, starts))]
        near = played + _NEAR_SECONDS * np.array([-1, 1])
        first, stop = np.searchsorted(starts[states.is_pitched], near).T
        matches = 1 - 2 * (sums[stop] - sums[first]) / (stop - first).clip(1)
        measures.append(np.interp(matches - least_match(score.parts), _MATCH_SHORTFALLS, [0, 1]))
    is_pinned = np.isin(edges[:, 0].round(4), pins[:, 0].round(4))
    return np.where(is_pinned, 1.0, np.min(measures, axis=0))


def form_confidences(bars: Sequence[Bar], jumps: int, rivals: int) -> Floats:
    """For bars in the recording's time, given the unmarked jumps and the places that fit as well.

    Players seldom cut a score into many short passages. That is how music that the score lacks
    gets taken for bars of it.
    """
    confidences = np.full(len(bars), _DOUBTFUL_FORM if rivals else 1.0)
    cuts = [n for n, (a, b) in enumerate(pairwise(bars), 1) if b.measure != a.measure + 1]
    for first, stop in pairwise([0, *cuts, len(bars)]) if bars and jumps >= _MANY_JUMPS else ():
        if bars[stop - 1].stop - bars[first].start < _SHORT_PASSAGE_SECONDS:
            confidences[first:stop] = _DOUBTFUL_FORM
    return confidences


def doubtful_runs(confidences: Sequence[float]) -> list[slice]:
    """The runs of doubtful bars. A single sure bar does not divide a run."""
    is_doubtful: Booleans = np.less(confidences, LEAST_CONFIDENCE)
    is_doubtful[1:-1] |= is_doubtful[:-2] & is_doubtful[2:]
    edges = np.flatnonzero(np.diff(is_doubtful, prepend=False, append=False)).reshape(-1, 2)
    return [slice(first, stop) for first, stop in edges.tolist()]


def unwritten_ranges(frames: Frames, aligned: Score, gaps: Floats) -> list[Interval]:
    """Where there is sound for some seconds before, between or after the bars.

    A score without bars counts from its first note to its last, but for the `gaps`.
    """
    hop, found = frames.hop_seconds, []
    written = [time for bar in aligned.bars for time in (bar.start, bar.stop)]
    if not written:
        first, last = min(part.onsets[0] for part in aligned.parts if len(part)), aligned.seconds
        written = [first, *gaps[(gaps[:, 0] > first) & (gaps[:, 1] < last)].ravel(), last]
    edges = [0, *written, len(frames) * hop]
    for first, stop in np.rint(np.reshape(edges, (-1, 2)).clip(0) / hop).astype(np.int64):
        sounding = first + np.flatnonzero(frames.levels[first:stop] > _SOUNDING_LEVEL)
        if len(sounding) * hop >= _SHORTEST_UNWRITTEN_SECONDS:
            # Up to a second of quiet beside a bar is part of the range.
            start = first if (sounding[0] - first) * hop < 1 else sounding[0]
            end = stop if (stop - sounding[-1]) * hop < 1 else sounding[-1]
            found.append(Interval(round(float(start * hop), 2), round(float(end * hop), 2)))
    return found
