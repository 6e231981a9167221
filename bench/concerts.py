"""Separation with an unaligned score in measured rooms.

python -m bench.concerts [normal] [fast] [best] [ideal] [mono] [own-part] [peer]
    [--rooms hall,church] [--sway 0]
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from bench.report import print_table
from bench.scenes import ROOMS, SWAY_METRES, Concert, by_family, concerts, octave_sdr, plain_sdr
from bench.separation import ideal, separated
from stemfold._arrays import Floats
from stemfold._jobs.separate import Request
from stemfold._recording import Recording
from stemfold._signal.stft import Grid, istft, stft


def both(references: Floats, stems: Floats, rate: int) -> list[float]:
    """The means of the plain and the octave SDR."""
    stems = stems[: len(references)]
    return [plain_sdr(references, stems).mean(), octave_sdr(references, stems, rate).mean()]


def window_near(seconds: float, rate: int) -> int:
    return int(2 ** round(np.log2(seconds * rate)))


def at_quality(quality: str, concert: Concert) -> list[float]:
    stems = separated(concert.mixture, Request(concert.score, quality=quality))
    return both(concert.references[: len(concert.score.parts)], stems, concert.sample_rate)


def ideal_mask(concert: Concert) -> list[float]:
    true, rate = concert.references, concert.sample_rate
    stems = ideal(concert.mixture, true, window_near(0.186, rate))
    return both(true[: len(concert.score.parts)], stems, rate)


def mono(concert: Concert) -> list[float]:
    true, rate = concert.references[:, :1], concert.sample_rate
    stems = separated(Recording(true.sum(axis=0), rate), Request(concert.score))
    return both(true[: len(concert.score.parts)], stems, rate)


def own_part(concert: Concert) -> list[float]:
    """The first two parts, each from its own notes alone."""
    scores = (replace(concert.score, parts=(part,)) for part in concert.score.parts[:2])
    alone = np.array([separated(concert.mixture, Request(score))[0] for score in scores])
    return both(concert.references[: len(alone)], alone, concert.sample_rate)


def peer(concert: Concert) -> list[float]:
    """FastMNMF2 is blind, so its stems are put in the order that suits it best."""
    from pyroomacoustics.bss import fastmnmf2

    true, mixture = concert.references, concert.mixture
    window = window_near(0.186, mixture.sample_rate)
    grid = Grid(mixture.sample_rate, window, window // 2)
    spectra = stft(mixture, grid).values
    np.random.seed(0)  # noqa: NPY002 (it draws from the global generator)
    images = fastmnmf2(spectra.T, len(true), mic_index="all")
    stems = istft(images.transpose(3, 0, 2, 1), grid, mixture.length)
    figures = np.array([plain_sdr(reference, stems) for reference in true])
    return both(true, stems[linear_sum_assignment(figures, maximize=True)[1]], concert.sample_rate)


MEASURES: dict[str, Callable[[Concert], list[float]]] = {
    **{quality: partial(at_quality, quality) for quality in ("normal", "fast", "best")},
    "ideal": ideal_mask,
    "mono": mono,
    "own-part": own_part,
    "peer": peer,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("columns", nargs="*", default=["normal"])
    parser.add_argument("--rooms", type=lambda names: names.split(","), default=ROOMS)
    parser.add_argument("--sway", type=float, default=SWAY_METRES, metavar="METRES")
    options, rows = parser.parse_args(), []
    for room in options.rooms:
        figures = (
            (concert.family, np.array([MEASURES[name](concert) for name in options.columns]))
            for concert in concerts(room, options.sway, songs=True)
        )
        for family, means in by_family(figures).items():
            rows.append((room, family, *(f"{plain:.1f} / {octave:.1f}" for plain, octave in means)))
    print_table(["plain / octave SDR", "", *options.columns], rows)


if __name__ == "__main__":
    main()
