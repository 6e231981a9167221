"""Fits the coefficients of the stems' ratings, and judges them on pieces that were left out.

    python -m bench.ratings

It takes the first seconds of each concert. In a second run of each, one part of the score is
transposed, wholly or at its start, so that its notes are not those that are played.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import spearmanr

from bench.report import print_table
from bench.scenes import SWAY_METRES, Concert, concerts, octave_sdr
from stemfold._align import align_score
from stemfold._methods.base import Guide
from stemfold._methods.default.ratings import features
from stemfold._methods.default.with_score import FinePitch

SECONDS = 15
WRONG_SEMITONES = (-12, -7, -3, 3, 5, 12)


def stems(concert: Concert, random: np.random.Generator) -> Iterator[list[float]]:
    """For each stem: whether its notes are wrong, its octave SDR, and its features."""
    found, length = align_score(concert.mixture, concert.score), SECONDS * concert.sample_rate
    sound, count = concert.mixture.excerpt(0, length), len(found.score.parts)
    for wrong in (-1, random.integers(count)):
        shift, until = random.choice(WRONG_SEMITONES), SECONDS * random.choice([0.4, 1, 1])
        parts = tuple(
            replace(part, pitches=part.pitches + shift * (n == wrong) * (part.onsets < until))
            for n, part in enumerate(found.score.parts)
        )
        guide = Guide(replace(found.score, parts=parts), found.tuning_cents, quality="fast")
        method = FinePitch(sound, guide)
        split = method.split(sound, lambda _: None)[:count]
        true = concert.references[:count, :, :length]
        if true.any(axis=(1, 2)).all():
            (energies,) = method._energies.values()
            known = features(energies, method.unexplained * (not method.has_other))
            rows = zip(octave_sdr(true, split, sound.sample_rate), known, strict=False)
            yield from ([n == wrong, sdr, *own] for n, (sdr, own) in enumerate(rows))


def main() -> None:
    random, names, rows = np.random.default_rng(0), [], []
    for concert in (c for r in ("dry", "hall") for c in concerts(r, SWAY_METRES, songs=True)):
        rows += stems(concert, random)
        names += [concert.name] * (len(rows) - len(names))
    table = np.array(rows)
    is_wrong, true, known = table[:, 0] > 0, table[:, 1], table[:, 2:]
    rated = np.empty_like(true)
    for name in set(names):
        out = np.array(names) == name
        rated[out] = known[out] @ np.linalg.lstsq(known[~out], true[~out])[0]
    errors = rated - true
    print_table(
        ["notes", "stems", "mean error, dB", "RMS error, dB", "rank correlation"],
        [
            (
                label,
                int(chosen.sum()),
                errors[chosen].mean(),
                np.sqrt(np.mean(errors[chosen] ** 2)),
                spearmanr(rated[chosen], true[chosen])[0],
            )
            for label, chosen in (("right", ~is_wrong), ("wrong", is_wrong))
        ],
    )
    print("Coefficients:", np.linalg.lstsq(known, true)[0].round(2))


if __name__ == "__main__":
    main()
