"""Separation with an unaligned score in measured rooms.

python -m bench.concerts [default] [best] [mono] [own-part] [peer] [--rooms hall,church]
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import spearmanr

from bench.report import print_table
from bench.scenes import ROOMS, Concert, by_family, concerts, plain_sdr
from bench.separation import ideal, separated
from stemfold._arrays import Floats
from stemfold._jobs.separate import Request, Separation
from stemfold._recording import Recording
from stemfold._signal.stft import Grid, istft, stft


def windowed_sdr(references: Floats, stems: Floats, rate: int) -> Floats:
    """museval's SDR: the median over whole seconds in which no stem is silent."""
    seconds = references.shape[-1] // rate
    true, found = (
        np.array(np.split(x[..., : seconds * rate], seconds, -1)) for x in (references, stems)
    )
    sounding = (true.any(axis=(2, 3)) & found.any(axis=(2, 3))).all(axis=1)
    return np.median(plain_sdr(true[sounding], found[sounding]), axis=0)


def si_sdr(references: Floats, stems: Floats) -> Floats:
    overlaps, energies = ((references * x).sum((1, 2), keepdims=True) for x in (stems, references))
    return plain_sdr(overlaps / energies * references, stems)


def window_near(seconds: float, rate: int) -> int:
    return int(2 ** round(np.log2(seconds * rate)))


def ideal_sdr(references: Floats, rate: int) -> float:
    mixture = Recording(references.sum(axis=0), rate)
    return float(plain_sdr(references, ideal(mixture, references, window_near(0.186, rate))).mean())


def default(ratings: list[tuple[str, float, float]], concert: Concert) -> list[float]:
    """Also add each stem's room, rating and true SDR to `ratings`."""
    true, mixture, rate = concert.references, concert.mixture, concert.sample_rate
    separation = Separation(mixture, Request(concert.score))
    stems = np.concatenate(list(separation.blocks()), axis=-1)
    figures, rated = plain_sdr(true, stems), separation.splitter.ratings().values()
    ratings += [(concert.room, r.decibels, sdr) for r, sdr in zip(rated, figures, strict=True)]
    gain = si_sdr(true, stems) - si_sdr(true, mixture.samples)
    windowed = windowed_sdr(true, stems, rate)
    return [figures.mean(), ideal_sdr(true, rate), windowed.mean(), gain.mean()]


def best(concert: Concert) -> list[float]:
    stems = separated(concert.mixture, Request(concert.score, quality="best"))
    return [plain_sdr(concert.references, stems).mean()]


def mono(concert: Concert) -> list[float]:
    true, rate = concert.references[:, :1], concert.sample_rate
    stems = separated(Recording(true.sum(axis=0), rate), Request(concert.score))
    return [plain_sdr(true, stems).mean(), ideal_sdr(true, rate)]


def own_part(concert: Concert) -> list[float]:
    """The first two parts, each from its own notes and from the full score."""
    true, score = concert.references, concert.score
    alone = [
        separated(concert.mixture, Request(replace(score, parts=(p,))))[0] for p in score.parts[:2]
    ]
    full, with_other = (
        plain_sdr(true, separated(concert.mixture, Request(score, other=other))[: len(true)])
        for other in (False, True)
    )
    own = plain_sdr(true[:2], np.array(alone))
    return [own.mean(), full[:2].mean(), full.mean() - with_other.mean()]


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
    return [figures[linear_sum_assignment(figures, maximize=True)].mean()]


def table(
    title: str, columns: Sequence[str], measure: Callable[[Concert], list[float]], rooms: list[str]
) -> None:
    rows = [
        (room, family, *means)
        for room in rooms
        for family, means in by_family(
            (c.family, np.array(measure(c))) for c in concerts(room)
        ).items()
    ]
    print_table([title, "", *columns], rows)


def ratings_table(ratings: list[tuple[str, float, float]]) -> None:
    rooms, rated, true = map(np.array, zip(*ratings, strict=True))
    chosen = {room: rooms == room for room in dict.fromkeys(rooms)} | {"all": rooms != ""}
    rows = [(name, int(c.sum()), spearmanr(rated[c], true[c])[0]) for name, c in chosen.items()]
    print_table(["ratings", "stems", "rank correlation with the SDR"], rows)


def main() -> None:
    ratings: list[tuple[str, float, float]] = []
    measures = ["plain SDR", "ideal mask", "museval SDR", "SI-SDR improvement"]
    own = ["own part alone", "full score", "cost of `--other`"]
    tables = {
        "default": partial(table, "default", measures, partial(default, ratings)),
        "best": partial(table, "`--quality best`", measures[:1], best),
        "mono": partial(table, "left channel alone", measures[:2], mono),
        "own-part": partial(table, "plain SDR", own, own_part),
        "peer": partial(table, "FastMNMF2", measures[:1], peer),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["default"])
    parser.add_argument("--rooms", type=lambda names: names.split(","), default=ROOMS)
    options = parser.parse_args()
    for name in options.tables:
        tables[name](options.rooms)
    if ratings:
        ratings_table(ratings)


if __name__ == "__main__":
    main()
