"""Recordings at another pitch than their scores:  python -m bench.transposition"""

import warnings

import numpy as np

from bench import datasets
from bench.report import print_table
from bench.scenes import ROOMS, concerts
from bench.separation import separated
from stemfold._align.offline import align_score
from stemfold._errors import StemfoldWarning
from stemfold._evaluate import sdr
from stemfold._io import resample
from stemfold._jobs.separate import Request
from stemfold._recording import Recording

SHIFTS = (-6, -3, -1, 2, 5)


def at_pitch(chorale: datasets.Chorale, hertz: float) -> float:
    """The mean SDR of the chorale, played back at the speed at which its A has this frequency."""
    rate = chorale.mixture.sample_rate
    slowed = (Recording(stem, round(rate * hertz / 440)) for stem in chorale.references)
    true = np.array([resample(stem, rate).samples for stem in slowed])
    stems = separated(Recording(true.sum(axis=0), rate), Request(chorale.score))
    return float(sdr(true, stems).mean())


def quality() -> None:
    pitches, chorales = (440, 415, 466), datasets.bach10()
    figures = [[at_pitch(chorale, hertz) for hertz in pitches] for chorale in chorales]
    rows = [[chorale.name, *row] for chorale, row in zip(chorales, figures, strict=True)]
    header = ["SDR, dB", *(f"A = {hertz} Hz" for hertz in pitches)]
    print_table(header, [*rows, ["mean", *np.mean(figures, axis=0)]])


def shifts() -> None:
    rows = []
    for room in ROOMS:
        unshifted, shifted = [], []
        for n, concert in enumerate(concerts(room)):
            unshifted.append(align_score(concert.mixture, concert.score).semitones != 0)
            for shift in np.roll(SHIFTS, n)[:2].tolist():
                written = concert.score.transposed(-shift)
                shifted.append(align_score(concert.mixture, written).semitones == shift)
        rows.append([room, len(unshifted), sum(unshifted), len(shifted), sum(shifted)])
    print_table(["room", "in the score's key", "but shifted", "transposed", "and found"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", StemfoldWarning)
    quality()
    shifts()
