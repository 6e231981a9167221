"""Choose among the ways in which a recording may play its score: the tuning, and the repeats."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stemfold._align.comparison import Comparison
from stemfold._align.match import least_match, least_match_with_jumps
from stemfold._align.passages import find_passages
from stemfold._align.search import WarpingPath
from stemfold._align.states import Chords, States
from stemfold._score import Part, Passage, Score

_SURE_MATCH = 0.9
_CLEARLY_BETTER_MATCH = 0.1
# The gain in path score that a candidate needs if it jumps where the score has no sign.
_JUMP_MARGIN = 8.0
# A single line matches almost any recording, above all during its rests, so each jump needs a gain.
_VOICE_JUMP_MARGINS, _VOICE_JUMP_SHARE = (6.0, 24.0), 0.05
# A few bars of any score match a few bars of similar music, so a candidate must account for more.
_LEAST_COVER = 0.5
# It may not cover the recording by holding a few notes this many times as long as written.
_MOST_STRETCH = 4.0
_SHORTEST_REMAINDER_SECONDS = 0.05


class Candidate(NamedTuple):
    """The notes as they may be played, still in a score's time and key, and their path."""

    score: Score
    semitones: int
    path: WarpingPath
    match: float
    jumps: int = 0
    """How many the score does not mark."""
    is_confirmed: bool = False
    """A dozen other pitches were tried, and all fit worse."""
    octaves: tuple[tuple[str, int], ...] = ()
    """The parts that have been moved in `score`, each with its semitones."""

    def beats(self, other: "Candidate", *, is_voice: bool) -> bool:
        """Compare by both the match and the path score; for a single line, by the score alone.

        The match ignores music that has no notes to go with it, and the path score rewards notes
        that are never played for the attacks of others.
        """
        gain = self.path.score - other.path.score
        if is_voice:
            least, most = _VOICE_JUMP_MARGINS
            margin = min(least + _VOICE_JUMP_SHARE * other.path.score, most)
            return gain > margin * (self.jumps - other.jumps)
        if abs(self.match - other.match) >= _CLEARLY_BETTER_MATCH:
            return self.match > other.match
        return gain > _JUMP_MARGIN * (bool(self.jumps) - bool(other.jumps))


def best_candidate(comparison: Comparison, score: Score, semitones: Sequence[int]) -> Candidate:
    """The score as written, unless other repeats are clearly heard, at the best of the pitches."""
    chords = Chords.of(score.parts)
    chains = {shift: comparison.states(score, chords, shift) for shift in semitones}
    sketches = {shift: comparison.sketch(states) for shift, states in chains.items()}
    shift = max(sketches, key=lambda shift: sketches[shift].score)
    path = comparison.refine(chains[shift], sketches[shift])
    best = straight = Candidate(
        score, shift, path, comparison.match(chords, shift, chains[shift], path)
    )
    # With the wrong repeats, the wrong pitch may have won.
    for shift in [best.semitones] if best.match >= _SURE_MATCH else semitones:
        written = straight._replace(semitones=shift)
        for other in _with_other_repeats(comparison, written, chains[shift]):
            best = other if other.beats(best, is_voice=comparison.is_voice) else best
    return best


def _with_other_repeats(
    comparison: Comparison, straight: Candidate, states: States
) -> Iterator[Candidate]:
    """The believable candidates: by the marked shortcuts alone, and with jumps as well."""
    score, shift = straight.score, straight.semitones
    shortcuts = np.reshape(sorted({one for part in score.parts for one in part.shortcuts}), (-1, 2))
    tried: set[tuple[Passage, ...]] = {(Passage(),)}
    find = partial(find_passages, comparison, states, straight.path, shortcuts)
    freedoms = [False, True] if len(shortcuts) else [True]
    routes = [find(may_jump=may_jump) for may_jump in freedoms]
    if not routes[-1][1]:  # It needed no jumps.
        del routes[:-1]
    for passages, jumps in routes:
        if passages in tried:
            continue
        tried.add(passages)
        spliced = _spliced(score, passages)
        parts = [part for part in spliced.parts if len(part)]
        if all(part.is_drums for part in parts):
            continue
        chords = Chords.of(parts)
        chain = comparison.states(spliced, chords, shift)
        path = comparison.refine(chain, comparison.sketch(chain))
        if _covered_seconds(chain, path) < _LEAST_COVER * _covered_seconds(states, straight.path):
            continue
        if jumps and path.stretch > _MOST_STRETCH * max(1, straight.path.stretch):
            continue
        match = comparison.match(chords, shift, chain, path)
        is_strict = jumps and not comparison.is_voice
        if match >= (least_match_with_jumps(parts) if is_strict else least_match(parts)):
            yield Candidate(spliced, shift, path, match, jumps)


def _spliced(score: Score, passages: Sequence[Passage]) -> Score:
    """The passages end to end. An excerpt begins at 0, with the notes that are sounding then."""
    start, stop = passages[0].start, passages[-1].stop
    spliced = score.spliced(passages)
    if np.isfinite(start):
        parts = []
        for whole, part in zip(score.parts, spliced.parts, strict=True):
            held = (whole.onsets < start) & (whole.offsets > start + _SHORTEST_REMAINDER_SECONDS)
            parts.append(_with_notes(part, whole.select(held)))
        spliced = replace(spliced, parts=tuple(parts))
    first = start if np.isfinite(start) else 0.0
    length = stop - first + sum(a.stop - b.start for a, b in pairwise(passages))
    return spliced.warped(lambda times: np.clip(times - first, 0, length))


def _with_notes(part: Part, earlier: Part) -> Part:
    """The part with other notes in front."""
    fields = ("onsets", "offsets", "pitches", "velocities")
    notes = {name: np.r_[getattr(earlier, name), getattr(part, name)] for name in fields}
    ornaments = replace(part.ornaments, notes=part.ornaments.notes + len(earlier))
    return replace(part, ornaments=ornaments, **notes)


def _covered_seconds(states: States, path: WarpingPath) -> float:
    """How much of the recording a path gives to chords."""
    return float(np.diff(path.played)[states.is_pitched[:-1]].sum())
