"""Where in a much longer score a recording lies, and whether it fits elsewhere just as well."""

import numpy as np

from stemfold._align.candidates import Candidate
from stemfold._align.comparison import Comparison
from stemfold._align.route import USUAL_STEP
from stemfold._align.states import Chords
from stemfold._align.windows import endings
from stemfold._arrays import Floats
from stemfold._bars import Bar
from stemfold._score import Passage, Score

_POOLING, _MOST_FRAMES, _CHUNK_CELLS = 16, 750, 16000
# A score is cut down if it is longer than this, and than so many times the recording.
_LONG_SECONDS, _LONG_RATIO = 600, 8
_SLOWEST_STRETCH = 1 / 3
_EQUAL_SHARE = 0.97


def near_excerpt(comparison: Comparison, score: Score, semitones: int) -> Score:
    """The part of a very long score that holds the recording. Any other score is kept whole."""
    seconds = len(comparison.frames) * comparison.frames.hop_seconds
    if score.seconds < max(_LONG_SECONDS, _LONG_RATIO * seconds):
        return score
    if pins := comparison.corrections.places(score):
        places = np.concatenate([at for _, at in pins])
    else:
        times, scores = _ending_scores(comparison, score, semitones)
        places = times[[_first_of_the_best(scores)]]
    reach = seconds / _SLOWEST_STRETCH + 10
    start, stop = places.min() - reach, places.max() + reach
    lines = [bar.start for bar in score.bars if start <= bar.start <= stop] or [start]
    cut = score.excerpt(Passage(max(0.0, lines[0]), stop))
    return cut if any(len(part) and not part.is_drums for part in cut.parts) else score


def equal_places(comparison: Comparison, written: Score, candidate: Candidate) -> list[Bar]:
    """The first bars of the other passages of the written score that fit as well as this one."""
    played, shift = candidate.score, candidate.semitones
    seconds = len(comparison.frames) * comparison.frames.hop_seconds
    length = played.bars[-1].stop - played.bars[0].start if played.bars else np.inf
    if length > 0.6 * written.seconds or seconds > _MOST_FRAMES * _POOLING / 100:
        return []
    times, scores = _ending_scores(comparison, written, shift)
    starts = np.array([bar.start for bar in written.bars])
    own = [bar.stop for bar in written.bars if bar.measure == played.bars[-1].measure]
    least = scores.max() - (1 - _EQUAL_SHARE) * (scores.max() - np.median(scores)) - 0.002
    for time in own:
        scores[np.abs(times - time) < length / 2] = -np.inf
    found: dict[int, Bar] = {}
    while scores.max() >= least and len(found) < 100:
        end = times[scores.argmax()]
        scores[np.abs(times - end) < max(length / 2, 1)] = -np.inf
        bar = written.bars[np.abs(starts - (end - length)).argmin()]
        found[bar.measure] = bar
    found.pop(played.bars[0].measure, None)
    return [found[measure] for measure in sorted(found)]


def _first_of_the_best(scores: Floats) -> int:
    """Rounding must not choose among passages that are written alike."""
    return int(np.argmax(scores >= scores.max() - 1e-4))


def _ending_scores(comparison: Comparison, score: Score, semitones: int) -> tuple[Floats, Floats]:
    """Times of the score, and how well the middle of the recording fits if it ends at each."""
    frames = comparison.levels[-1]
    frames = frames.pooled(min(len(frames), _POOLING))
    first = max(0, (len(frames) - _MOST_FRAMES) // 2)
    window = 2 * frames.sustain[first : first + _MOST_FRAMES]
    states = comparison.states(score, Chords.of(score.parts), semitones)
    step, overlap = frames.hop_seconds / USUAL_STEP, 2 * USUAL_STEP * len(window)
    times = np.arange(states.times[0], states.times[-1] + step, step)
    scores = np.empty(len(times), np.float32)
    for start in range(0, len(times), _CHUNK_CELLS):
        lead = min(start, overlap)
        cells = states.around(times[start - lead : start + _CHUNK_CELLS], USUAL_STEP * step)
        scores[start : start + _CHUNK_CELLS] = endings(window, cells)[lead:]
    return times, scores
