"""The pitch at which a recording plays its score, as a whole and in each part."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from stemfold._align.candidates import Candidate
from stemfold._align.comparison import Comparison
from stemfold._align.frames import Frames
from stemfold._align.match import LEAST_CONFIRMED_MATCH, is_one_voice, least_match, measure_match
from stemfold._align.movements import best_movements
from stemfold._align.octaves import octave_errors
from stemfold._align.search import WarpingPath
from stemfold._align.states import Chords
from stemfold._align.windows import WindowMatches
from stemfold._errors import InputError
from stemfold._score import Score
from stemfold._signal.tuning import tuning_candidates

_FARTHEST_FOUND, _FARTHEST_GIVEN = 6, 48
# No score at the wrong pitch has come near this, so above it no other pitch is tried.
_SURE_MATCH = 0.85
# How much better another pitch must be: in its match, and for one voice in its path score.
_MATCH_GAIN = 0.1
_VOICE_GAIN = 8.0
# And how far it must stand out from the next best.
_CLEAR_RATIO = 1.15
_VOICE_RIVALS = 3
_MATCH_JITTER = 0.03


@dataclass(frozen=True)
class Pitches:
    """Where a recording may lie: in whole semitones from the score, plus its tuning of `cents`."""

    cents: float
    given: int
    expected: tuple[int, ...]
    """Those that need no remark: two, where the tuning falls between semitones."""
    others: tuple[int, ...] = ()
    may_move_parts: bool = False

    @classmethod
    def allowed(cls, score: Score, cents: float, transpose: int | None) -> "Pitches":
        if all(part.is_drums for part in score.parts if len(part)):
            return cls(0.0, 0, (0,))
        given = transpose or 0
        nearest = round(given - cents / 100)
        offsets = tuning_candidates(cents + 100 * (nearest - given))
        expected = tuple(round(given + (offset - cents) / 100) for offset in offsets)
        if transpose is not None:
            return cls(cents, round(given), expected, may_move_parts=transpose != 0)
        reach = range(-_FARTHEST_FOUND - 1, _FARTHEST_FOUND + 2)
        near = (n for n in reach if abs(n + cents / 100) < _FARTHEST_FOUND + 0.7)
        return cls(cents, 0, expected, tuple(n for n in near if n not in expected), True)

    def split(self, semitones: int) -> tuple[int, float]:
        """The transposition and the tuning in cents that a candidate's pitch is reported as."""
        if semitones in self.expected:
            return self.given, self.cents + 100 * (semitones - self.given)
        return semitones, self.cents


def check_transposition(semitones: int | None) -> None:
    if semitones is not None and semitones not in range(-_FARTHEST_GIVEN, _FARTHEST_GIVEN + 1):
        raise InputError(
            f"--transpose must be a whole number of semitones from -{_FARTHEST_GIVEN} to "
            f"{_FARTHEST_GIVEN}, not {semitones!r}."
        )


def find_candidate(comparison: Comparison, score: Score, pitches: Pitches) -> Candidate:
    """The best candidate of the movements that are played, at the pitch at which they are."""
    candidate = _transposed(comparison, score, pitches)
    return _in_octaves(
        comparison.frames,
        candidate,
        pitches,
        lambda octaves: best_movements(comparison, _moved(score, octaves), (candidate.semitones,)),
    )


def candidate_as_timed(frames: Frames, score: Score, pitches: Pitches) -> Candidate:
    """The same for a score whose times are the recording's, which may be just its beginning."""
    candidate = _as_timed(frames, score, pitches.cents, pitches.expected)
    if candidate.match < least_match(score.parts) and pitches.others:
        other = _as_timed(frames, score, pitches.cents, pitches.others)
        candidate = other if _matches_better(other, candidate) else candidate
    shift = (candidate.semitones,)
    return _in_octaves(
        frames,
        candidate,
        pitches,
        lambda octaves: _as_timed(frames, _moved(score, octaves), pitches.cents, shift),
    )


def _in_octaves(
    frames: Frames,
    candidate: Candidate,
    pitches: Pitches,
    realign: Callable[[dict[str, int]], Candidate],
) -> Candidate:
    """The candidate, or a new one if some parts are an octave off."""
    cents = pitches.cents + 100 * candidate.semitones
    if not pitches.may_move_parts:
        return candidate
    if octaves := octave_errors(frames, candidate.score, candidate.path, cents):
        other = realign(octaves)
        if other.match >= max(least_match(other.score.parts), candidate.match - _MATCH_JITTER):
            return other._replace(octaves=tuple(octaves.items()))
    return candidate


def _moved(score: Score, octaves: dict[str, int]) -> Score:
    return replace(score, parts=tuple(p.transposed(octaves.get(p.name, 0)) for p in score.parts))


def _transposed(comparison: Comparison, score: Score, pitches: Pitches) -> Candidate:
    """The candidate at the expected pitch, unless it is in doubt and another is clearly better."""
    usual = best_movements(comparison, score, pitches.expected)
    if usual.match >= _SURE_MATCH or not pitches.others:
        return usual
    scores = WindowMatches(comparison, score).ranked([*pitches.expected, *pitches.others])
    ranked = list(scores)
    if ranked[0] in pitches.expected:
        return usual._replace(is_confirmed=True)
    if not comparison.is_voice:
        if scores[ranked[0]] < _CLEAR_RATIO * scores[ranked[1]]:
            return usual
        other = best_movements(comparison, score, (ranked[0],))
        return other if _matches_better(other, usual) else usual
    rivals = [shift for shift in ranked[:_VOICE_RIVALS] if shift in pitches.others]
    candidates = [usual, *(best_movements(comparison, score, (shift,)) for shift in rivals)]
    *_, second, best = sorted(candidates, key=lambda candidate: candidate.path.score)
    least = max(usual.path.score + _VOICE_GAIN, _CLEAR_RATIO * second.path.score)
    is_clear = best.path.score > least and best.match >= LEAST_CONFIRMED_MATCH
    return best._replace(is_confirmed=True) if is_clear else usual


def _as_timed(frames: Frames, score: Score, cents: float, semitones: tuple[int, ...]) -> Candidate:
    begun = [part.select(part.onsets < len(frames) * frames.hop_seconds) for part in score.parts]
    chords = Chords.of(begun if any(map(len, begun)) else score.parts)
    times = chords.times
    matches = {n: measure_match(frames, chords.states(cents + 100 * n), times) for n in semitones}
    shift = max(matches, key=matches.__getitem__)
    return Candidate(score, shift, WarpingPath(times, times), matches[shift])


def _matches_better(other: Candidate, usual: Candidate) -> bool:
    """The best of a dozen pitches may fit by chance, so it needs a clearly higher match."""
    parts = other.score.parts
    least = 0.7 if is_one_voice(parts) else least_match(parts)
    return other.match >= max(least, usual.match + _MATCH_GAIN)
