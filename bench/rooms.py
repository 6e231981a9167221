"""Separation in measured rooms without a whole score to look ahead in: plain SDR in dB.

python -m bench.rooms [live] [names] [sections] [blind]
"""

import argparse
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from bench.live import streamed
from bench.report import print_table
from bench.scenes import Concert, plain_sdr
from bench.separation import separated
from stemfold._errors import StemfoldWarning
from stemfold._jobs.separate import Request

Job = Callable[[Concert], float]


def with_score(concert: Concert) -> float:
    stems = separated(concert.mixture, Request(concert.score))
    return float(plain_sdr(concert.references, stems).mean())


def live(concert: Concert) -> float:
    return float(plain_sdr(concert.references, streamed(concert.mixture, concert.score)).mean())


def by_name(concert: Concert) -> float:
    names = [re.sub(r"\d", "", name) for name in concert.score.part_names]
    if concert.family == "choir":
        names[names.index("bass")] = "bass-voice"
    stems = separated(concert.mixture, Request(instruments=names))
    return float(plain_sdr(concert.references, stems).mean())


def blind(concert: Concert) -> float:
    """With the stems matched to the players as well as they can be."""
    stems = separated(concert.mixture, Request(sources=len(concert.references)))
    figures = np.array([plain_sdr(reference, stems) for reference in concert.references])
    return float(figures[linear_sum_assignment(figures, maximize=True)].mean())


def table(title: str, job: Job, room: str, pieces: Sequence[str]) -> None:
    columns = {"dry": (job, "dry"), room: (job, room), f"{room}, offline score": (with_score, room)}
    figures = [[job(Concert(piece, room)) for job, room in columns.values()] for piece in pieces]
    rows = [[piece, *row] for piece, row in zip(pieces, figures, strict=True)]
    print_table([title, *columns], [*rows, ["mean", *np.mean(figures, axis=0)]], decimals=1)


TABLES: dict[str, tuple[str, Job, str, str]] = {
    "live": (
        "live",
        live,
        "hall",
        "choir-quartet piano-mozart strings-spring strings-rondeau winds-bach winds-slavonic",
    ),
    "names": (
        "--instruments",
        by_name,
        "hall",
        "strings-jupiter piano-mozart piano-lussier winds-bach",
    ),
    "sections": (
        "Two of a kind, and voices",
        by_name,
        "church",
        "strings-spring strings-rondeau winds-miserere winds-slavonic choir-quartet",
    ),
    "blind": ("--sources", blind, "church", "strings-jupiter strings-spring winds-rejouissance"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="|".join(TABLES))
    names = parser.parse_args().tables
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", StemfoldWarning)
    for title, job, room, pieces in map(TABLES.get, names or TABLES):
        table(title, job, room, pieces.split())


if __name__ == "__main__":
    main()
