"""Mean SDR of the score-informed methods, beside the ideal mask.

python -m bench.separation
"""

from collections.abc import Callable, Sequence

import numpy as np

from bench import datasets
from bench.report import print_table
from stemfold._arrays import Floats
from stemfold._evaluate import sdr
from stemfold._jobs.separate import Request, Separation
from stemfold._recording import Recording
from stemfold._signal.masks import ideal_mask
from stemfold._signal.stft import Grid, stft


def separated(mixture: Recording, request: Request) -> Floats:
    """The stems (parts, channels, length), as `stemfold separate` makes them."""
    return np.concatenate(list(Separation(mixture, request).blocks()), axis=-1)


def ideal(mixture: Recording, references: Floats, window: int = 4096) -> Floats:
    """The stems that the power Wiener mask of the true stems gives."""
    return ideal_mask(stft(mixture, Grid(mixture.sample_rate, window, window // 4)), references)


def main() -> None:
    Piece = datasets.Chorale | datasets.Trio
    columns: dict[str, Callable[[Piece, bool], Floats]] = {
        "comb": lambda p, aligned: separated(p.mixture, Request(p.score, aligned, method="comb")),
        "default": lambda p, aligned: separated(p.mixture, Request(p.score, aligned)),
        "best": lambda p, aligned: separated(p.mixture, Request(p.score, aligned, quality="best")),
        "ideal mask, 4096": lambda p, _: ideal(p.mixture, p.references),
        "ideal mask, 8192": lambda p, _: ideal(p.mixture, p.references, 8192),
    }
    sets: list[tuple[str, Sequence[Piece], bool]] = [
        ("Bach10, published MIDI", datasets.bach10(), False),
        ("TRIOS, aligned", datasets.trios("lussier", "mozart"), True),
        ("TRIOS with drums, aligned", datasets.trios("take_five"), True),
    ]
    for title, pieces, aligned in sets:
        scores = [
            [sdr(piece.references, split(piece, aligned)).mean() for split in columns.values()]
            for piece in pieces
        ]
        rows = [[piece.name, *row] for piece, row in zip(pieces, scores, strict=True)]
        print_table([title, *columns], [*rows, ["mean SDR, dB", *np.mean(scores, axis=0)]])


if __name__ == "__main__":
    main()
