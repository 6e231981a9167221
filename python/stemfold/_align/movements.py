"""Which movements of its score a recording plays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._align.comparison import Comparison
from stemfold._align.readings import Reading, best_reading
from stemfold._align.states import Chords
from stemfold._align.survey import Survey
from stemfold._run import threaded_map
from stemfold._score import Score


def read_movements(comparison: Comparison, score: Score, semitones: Sequence[int]) -> Reading:
    """The best reading of the movements that are heard, at the best of these pitches."""
    numbers = tuple(sorted({bar.movement for bar in score.bars}))
    if len(numbers) < 2 or all(part.is_drums for part in score.parts if len(part)):
        return best_reading(comparison, score, semitones)
    survey = Survey(comparison, score)
    shift = next(iter(survey.ranked(semitones))) if len(semitones) > 1 else semitones[0]
    choices = [survey.movements(shift)]
    if comparison.is_voice:
        # The survey heeds neither tempo nor attacks, and one voice's pitches may mislead it.
        def earned(choice: Sequence[int]) -> float:
            cut = _only(score, choice)
            if not any(map(len, cut.parts)):
                return -np.inf
            return comparison.sketch(comparison.states(cut, Chords.of(cut.parts), shift)).earned

        usual = [*((number,) for number in numbers), numbers]
        choices.append(usual[int(np.argmax(list(threaded_map(earned, usual))))])
    cuts = [_only(score, choice) for choice in dict.fromkeys(choices)]
    cuts = [cut for cut in cuts if any(map(len, cut.parts))] or [score]
    readings = (best_reading(comparison, cut, semitones) for cut in cuts)
    return max(readings, key=lambda reading: reading.path.earned)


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
