"""Choose among the ways in which a recording may play its score: the tuning, and the repeats."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stemfold._align.comparison import Comparison
from stemfold._align.cuts import Arrangement, arrange
from stemfold._align.match import least_match, least_match_with_jumps
from stemfold._align.passages import SHORTEST_STRETCH, find_route
from stemfold._align.search import WarpingPath
from stemfold._align.states import NO_ROWS, Chords, States
from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._score import Passage, Score

_SURE_MATCH, _SURE_VOICE_MATCH = 0.9, 0.98
_CLEARLY_BETTER_MATCH = 0.1
# The gain in path score that a candidate needs if it jumps where the score has no sign.
_JUMP_MARGIN = 8.0
# A single line matches almost any recording, above all during its rests, so each jump needs a gain.
_VOICE_JUMP_MARGINS, _VOICE_JUMP_SHARE = (6.0, 24.0), 0.05
# A few bars of any score match a few bars of similar music. So a candidate with jumps must cover
# this share of what the score as written covers, or else so many seconds at a very high match.
_LEAST_COVER, _SURE_COVER_SECONDS = 0.5, 15
# It may not cover the recording by holding a few notes this many times as long as written.
_MOST_STRETCH = 4.0
_TRESPASS_SECONDS = 1.5
# Any notes raise the path score where there were none. So further seconds that a candidate gives
# to notes must fit nearly as well as the others do, and each further jump must gain some time too.
_WRITTEN_SHARE, _JUMP_SECONDS = 0.7, 0.3


class Candidate(NamedTuple):
    """The notes as they may be played, still in a score's time and key, and their path."""

    score: Score
    semitones: int
    path: WarpingPath
    match: float
    coverage: tuple[float, float] = (0.0, 0.0)
    """See `Comparison.coverage`."""
    jumps: int = 0
    """How many the score does not mark."""
    gaps: Floats = NO_ROWS
    pins: Floats = NO_ROWS
    """Both as in an `Arrangement`."""
    is_confirmed: bool = False
    """A dozen other pitches were tried, and all fit worse."""
    octaves: tuple[tuple[str, int], ...] = ()
    """The parts that have been moved in `score`, each with its semitones."""

    def beats(self, other: "Candidate", *, is_voice: bool) -> bool:
        """Compare by both the match and the path score, since neither is enough by itself.

        The match ignores music that has no notes to go with it, and the path score rewards notes
        that are never played for the attacks of others.
        """
        gain, jumps = self.path.score - other.path.score, self.jumps - other.jumps
        is_clear = abs(self.match - other.match) >= _CLEARLY_BETTER_MATCH
        if is_clear and not (is_voice and self.match > other.match):
            return self.match > other.match
        (seconds, fit), (other_seconds, other_fit) = self.coverage, other.coverage
        # A line that fits this surely may leave out a stretch, though it may not add one.
        is_sure = min(self.match, other.match) >= _SURE_VOICE_MATCH and gain > 0
        if is_voice and not (is_sure and seconds < other_seconds - _TRESPASS_SECONDS):
            least, most = _VOICE_JUMP_MARGINS
            return gain > jumps * min(least + _VOICE_JUMP_SHARE * other.path.score, most)
        if abs(seconds - other_seconds) > _TRESPASS_SECONDS:
            usual = max(fit / max(seconds, 1), other_fit / max(other_seconds, 1))
            owed = _WRITTEN_SHARE * (seconds - other_seconds) + _JUMP_SECONDS * jumps
            return fit - other_fit > usual * owed
        return gain > _JUMP_MARGIN * (bool(self.jumps) - bool(other.jumps))


def best_candidate(comparison: Comparison, score: Score, semitones: Sequence[int]) -> Candidate:
    """The score as written, unless another form is clearly heard, at the best of the pitches."""
    chords = Chords.of(score.parts)
    chains = {shift: comparison.states(score, chords, shift) for shift in semitones}
    sketches = {shift: comparison.sketch(states) for shift, states in chains.items()}
    shift = max(sketches, key=lambda shift: sketches[shift].score)
    path = comparison.refine(chains[shift], sketches[shift])
    match = comparison.match(chords, shift, chains[shift], path)
    straight = Candidate(score, shift, path, match, comparison.coverage(chains[shift], path))
    best = None if comparison.corrections.places(score) else straight
    # With the wrong repeats, the wrong pitch may have won.
    for shift in [straight.semitones] if straight.match >= _SURE_MATCH else semitones:
        for other in _other_forms(comparison, straight._replace(semitones=shift), chains[shift]):
            best = (
                other if best is None or other.beats(best, is_voice=comparison.is_voice) else best
            )
    if best is None:
        raise InputError(
            f"The bars of {comparison.corrections.source} cannot be reached if {score.name} is "
            "played as it is written. Correct the labels, or leave out --as-written."
        )
    return best


def _other_forms(
    comparison: Comparison, straight: Candidate, states: States
) -> Iterator[Candidate]:
    """The believable candidates: by the marked shortcuts alone, and with jumps as well."""
    tried: set[tuple[Passage, ...]] = set()
    for arrangement in _arrangements(comparison, straight, states):
        score, gaps, pins = arrangement.score, arrangement.gaps, arrangement.pins
        parts = [part for part in score.parts if len(part)]
        is_forced = len(pins) > 0
        if arrangement.passages in tried or all(p.is_drums and not is_forced for p in parts):
            continue
        tried.add(arrangement.passages)
        is_as_written = arrangement.passages == (Passage(),) and not is_forced
        if is_as_written and _trespass(states, straight.path, gaps) < _TRESPASS_SECONDS:
            continue
        own, chords, shift = comparison.without(gaps), Chords.of(parts), straight.semitones
        chain = replace(own.states(score, chords, shift), pins=pins)
        path = own.refine(chain, own.sketch(chain))
        match = own.match(chords, shift, chain, path)
        candidate = Candidate(
            score,
            shift,
            path,
            match,
            comparison.coverage(chain, path),
            arrangement.jumps,
            gaps,
            pins,
        )
        if is_forced or _is_believable(candidate, straight, comparison.is_voice):
            yield candidate


def _arrangements(
    comparison: Comparison, straight: Candidate, states: States
) -> Iterator[Arrangement]:
    score, frames, corrections = straight.score, comparison.levels[-1], comparison.corrections
    marked = {one for part in score.parts for one in part.shortcuts if not corrections.as_written}
    pins, stretch = corrections.places(score), comparison.stretch(states)
    shortcuts = np.reshape(sorted(marked), (-1, 2))
    find = partial(find_route, frames, states, straight.path, stretch, shortcuts, pins)
    free = None if corrections.as_written else find(may_jump=True, may_cut=True)
    jumping = arrange(frames, score, states, free, pins) if free else None
    if jumping is None or jumping.jumps:
        may_cut = corrections.as_written and (bool(pins) or stretch < SHORTEST_STRETCH)
        may_wait = not comparison.is_voice or corrections.as_written or bool(pins)
        if plain := find(may_jump=False, may_cut=may_cut, may_wait=may_wait):
            yield arrange(frames, score, states, plain, pins)
    if jumping:
        yield jumping


def _is_believable(candidate: Candidate, straight: Candidate, is_voice: bool) -> bool:
    parts, cover = candidate.score.parts, candidate.coverage[0]
    is_sure = not is_voice and candidate.match >= _SURE_MATCH and cover >= _SURE_COVER_SECONDS
    if cover < _LEAST_COVER * straight.coverage[0] and not is_sure:
        return False
    if candidate.jumps and candidate.path.stretch > _MOST_STRETCH * max(1, straight.path.stretch):
        return False
    is_strict = (candidate.jumps or len(candidate.gaps) > 2) and not is_voice
    return candidate.match >= (least_match_with_jumps(parts) if is_strict else least_match(parts))


def _trespass(states: States, path: WarpingPath, gaps: Floats) -> float:
    """How many seconds of the gaps a path gives to chords."""
    covered = np.r_[0, np.cumsum(np.diff(path.played) * states.is_pitched[:-1])]
    return float(np.diff(np.interp(gaps, path.played, covered)).sum())
