"""Which movements of its score a recording plays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._align.candidates import Candidate, best_candidate
from stemfold._align.comparison import Comparison
from stemfold._align.excerpts import near_excerpt
from stemfold._align.states import Chords
from stemfold._align.windows import WindowMatches
from stemfold._score import Score


def best_movements(comparison: Comparison, score: Score, semitones: Sequence[int]) -> Candidate:
    """The best candidate of the movements that are played, at the best of these pitches."""
    numbers = tuple(sorted({bar.movement for bar in score.bars}))
    if all(part.is_drums for part in score.parts if len(part)):
        return best_candidate(comparison, score, semitones)
    if len(numbers) < 2:
        excerpts = ((near_excerpt(comparison, score, shift), shift) for shift in semitones)
        if (first := next(excerpts))[0] is score:
            return best_candidate(comparison, score, semitones)
        found = (best_candidate(comparison, cut, [shift]) for cut, shift in [first, *excerpts])
        return max(found, key=lambda candidate: candidate.match)
    windows = WindowMatches(comparison, score)
    shift = next(iter(windows.ranked(semitones))) if len(semitones) > 1 else semitones[0]
    choices = [windows.movements(shift)]
    if comparison.is_voice:
        # The windows ignore tempo and attacks, which a single line needs to be placed.
        def path_score(choice: Sequence[int]) -> float:
            cut = _only(score, choice)
            if not any(map(len, cut.parts)):
                return -np.inf
            return comparison.sketch(comparison.states(cut, Chords.of(cut.parts), shift)).score

        usual = [*((number,) for number in numbers), numbers]
        choices.append(max(usual, key=path_score))
    pinned = {pin.movement for pin in comparison.corrections.pins if pin.movement}
    choices = [tuple(sorted({*choice, *pinned})) for choice in choices]
    cuts = [_only(score, choice) for choice in dict.fromkeys(choices)]
    pins = comparison.corrections
    cuts = [cut for cut in cuts if any(map(len, cut.parts))]
    cuts = [cut for cut in cuts if len(pins.places(cut)) == len(pins.pins)] or [score]
    candidates = (best_candidate(comparison, cut, semitones) for cut in cuts)
    return max(candidates, key=lambda candidate: candidate.path.score)


def _only(score: Score, numbers: Sequence[int]) -> Score:
    """Those movements end to end from 0, with their repeats still optional."""
    passages = [score.movement_passage(number) for number in numbers]
    lengths = [stop - start for start, stop in passages]
    shortcuts = {one for part in score.parts for one in part.shortcuts}
    moved = tuple(
        (leaves - start + at, reaches - start + at)
        for (start, stop), at in zip(passages, np.cumsum([0, *lengths]).tolist(), strict=False)
        for leaves, reaches in sorted(shortcuts)
        if start <= leaves <= reaches <= stop
    )
    joined = score.spliced(passages).warped(lambda times: times - passages[0].start)
    return replace(joined, parts=tuple(replace(part, shortcuts=moved) for part in joined.parts))
