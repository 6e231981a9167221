"""Choose among the ways in which a recording may play its score: the tuning, and the repeats."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from stemfold._align.frames import Frames
from stemfold._align.match import least_match, least_match_with_jumps, measure_match
from stemfold._align.passages import find_passages
from stemfold._align.search import Path, pyramid, refine, sketch
from stemfold._align.states import States, expect
from stemfold._progress import Progress
from stemfold._score import Passage, Score

_SURE_MATCH = 0.9
_CLEARLY_BETTER_MATCH = 0.1
# What a reading must earn beyond the others if it jumps where the score has no sign.
_JUMP_MARGIN = 8.0
# A few bars of any score match a few bars of similar music, so a reading must account for more.
_LEAST_COVER = 0.5
# Nor may it get there by holding a few notes this many times as long as they seem to be.
_MOST_STRETCH = 4.0


class Reading(NamedTuple):
    """The notes as they may be played, still in a score's time, and their path."""

    score: Score
    tuning_cents: float
    path: Path
    match: float
    has_jumps: bool = False

    def beats(self, other: "Reading") -> bool:
        """Neither sign is enough by itself.

        The match is blind to music that has no notes to go with it, and notes that are never played
        can still earn something from the attacks of others.
        """
        if abs(self.match - other.match) >= _CLEARLY_BETTER_MATCH:
            return self.match > other.match
        margin = _JUMP_MARGIN * (self.has_jumps - other.has_jumps)
        return self.path.earned > other.path.earned + margin


def best_reading(
    frames: Frames, score: Score, chains: Mapping[float, States], progress: Progress
) -> Reading:
    """The score as written, unless other repeats are clearly heard. `chains` are by tuning."""
    levels = pyramid(frames)
    sketches = {tuning: sketch(levels[0], states) for tuning, states in chains.items()}
    tuning = max(sketches, key=lambda tuning: sketches[tuning].earned)
    path = refine(levels, chains[tuning], sketches[tuning])
    best = Reading(score, tuning, path, measure_match(frames, chains[tuning], path.played))
    progress("aligning", 0.5)
    # With the wrong repeats, the wrong tuning may have won.
    for cents in [tuning] if best.match >= _SURE_MATCH else chains:
        for other in _with_other_repeats(levels, score, cents, chains[cents], path):
            best = other if other.beats(best) else best
    progress("aligning", 0.7)
    return best


def _with_other_repeats(
    levels: list[Frames], score: Score, tuning: float, states: States, straight: Path
) -> Iterator[Reading]:
    """The believable readings: by the marked shortcuts alone, and with jumps as well."""
    frames = levels[-1]
    shortcuts = np.reshape(sorted({one for part in score.parts for one in part.shortcuts}), (-1, 2))
    tried: set[tuple[Passage, ...]] = {(Passage(),)}
    for may_jump in (False, True) if len(shortcuts) else (True,):
        passages = find_passages(frames, states, straight, shortcuts, may_jump=may_jump)
        if passages in tried:
            continue
        tried.add(passages)
        spliced = score.spliced(passages)
        parts = [part for part in spliced.parts if len(part)]
        if all(part.is_drums for part in parts):
            continue
        chain = expect(parts, tuning)
        path = refine(levels, chain, sketch(levels[0], chain))
        if _heard_seconds(chain, path) < _LEAST_COVER * _heard_seconds(states, straight):
            continue
        if may_jump and path.stretch > _MOST_STRETCH * max(1, straight.stretch):
            continue
        match = measure_match(frames, chain, path.played)
        if match >= (least_match_with_jumps(parts) if may_jump else least_match(parts)):
            yield Reading(spliced, tuning, path, match, has_jumps=may_jump)


def _heard_seconds(states: States, path: Path) -> float:
    """How much of the recording a path gives to chords."""
    return float(np.diff(path.played)[states.is_pitched[:-1]].sum())
