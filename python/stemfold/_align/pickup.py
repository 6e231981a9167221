"""Move the bar lines of a score whose pickup was written as the start of a full bar."""

from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from stemfold._bars import beat_places
from stemfold._errors import InputError
from stemfold._score import Score


def with_pickup(score: Score, beats: float) -> Score:
    """The score with its first `beats` as bar 0.

    A MIDI file restarts its bars at each time signature, so those after the first metre stay.
    """
    first = score.bars[0]
    full = first.metre.beats
    if first.start_beat > 0 or first.stop_beat < full:
        raise InputError(f"{score.name} begins with a pickup already. Leave out --pickup.")
    if beats >= full:
        raise InputError(
            f"--pickup {beats:g}: a bar of {first.metre} in {score.name} has {full} "
            f"beat{'s' * (full > 1)}, and a pickup must have fewer."
        )
    old = list(takewhile(lambda bar: (bar.metre, bar.start_beat) == (first.metre, 0), score.bars))
    places, times, end = list[float](), list[float](), 0.0
    for bar in old:
        places += [end + count - 1 for count in bar.counts]
        times += bar.beats
        end += bar.stop_beat
    places, times = [*places, end], [*times, old[-1].stop]
    bars = []
    for number, (start, stop) in enumerate(pairwise([0, *np.arange(beats, end - 1e-6, full), end])):
        downbeat = beats + full * (number - 1)
        span = float(start - downbeat), float(stop - downbeat)
        at = np.interp(downbeat + np.r_[span, beat_places(*span)], places, times).tolist()
        bars.append(
            replace(
                first,
                start=at[0],
                stop=at[1],
                beats=tuple(at[2:]),
                number=first.number - 1 + number,
                measure=first.measure + number,
                start_beat=span[0],
                stop_beat=span[1],
                mark=old[number - 1].mark if number else "",
            )
        )
    added = len(bars) - len(old)
    later = (
        replace(bar, number=bar.number + added - 1, measure=bar.measure + added)
        for bar in score.bars[len(old) :]
    )
    return replace(score, bars=(*bars, *later))
