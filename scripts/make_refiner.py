"""Train a refining network: `python -m scripts.make_refiner small EXAMPLES`.

It learns from made-up scenes as the factorisation separates them, and from no real recording. Other
processes make these in the folder EXAMPLES while it trains, on a GPU if there is one. Empty that
folder after any change to the factorisation. It needs `pip install -e '.[train]'`.
"""

import argparse
import multiprocessing
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from multiprocessing.pool import IMapIterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from scripts.refiner.definition import random_weights
from scripts.refiner.examples import Example, make_example
from scripts.soundfont import SOUND_FONT
from stemfold._refine.network import FOLDER

WIDTHS = {"small": 32, "large": 64}
_FIRST_EXAMPLES, _REPORT_UPDATES = 60, 50
_WARMING_UP = 0.03


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("size", choices=WIDTHS)
    add("folder", type=Path, help="for the examples, of about 10 MB each")
    add("--start", type=Path, help="weights to go on from, instead of random ones")
    add("--output", type=Path, help="by default, the weights that ship")
    add("--examples", type=int, default=3000)
    add("--workers", type=int, default=max(1, (os.cpu_count() or 1) - 2), help="that make them")
    add("--updates", type=int, default=20_000)
    add("--batch", type=int, default=10, help="examples in each update")
    add("--frames", type=int, default=112, help="of each example")
    add("--rate", type=float, default=3e-3, help="the highest learning rate")
    add("--seed", type=int, default=0)
    return parser.parse_args()


def learning_rates(highest: float, updates: int) -> Iterator[float]:
    for done in (np.arange(updates) + 0.5) / updates:
        yield highest * min(1, done / _WARMING_UP, 1.4 * (1 - done))


def finished(coming: IMapIterator) -> Iterator[Path]:
    """Those that need no waiting for."""
    with suppress(multiprocessing.TimeoutError, StopIteration):
        while True:
            yield coming.next(timeout=0)


def train(options: argparse.Namespace, coming: IMapIterator) -> None:
    # The workers import this module too, and need no PyTorch.
    try:
        from scripts.refiner.training import Trainer
    except ModuleNotFoundError:
        raise SystemExit("Training needs PyTorch: pip install -e '.[train]'") from None

    random, read, gains = np.random.default_rng(options.seed), cache(Example.read), []
    start = (
        np.load(options.start) if options.start else random_weights(random, WIDTHS[options.size])
    )
    if (width := start["rows"].shape[1]) != WIDTHS[options.size]:
        raise SystemExit(f"{options.start} has a width of {width}, so it is not {options.size}.")
    trainer, unseen = Trainer(start, options.frames), list[Path]()
    paths = [next(coming) for _ in range(min(_FIRST_EXAMPLES, options.examples))]
    for update, rate in enumerate(learning_rates(options.rate, options.updates), 1):
        paths += finished(coming)
        while len(unseen) < options.batch:
            unseen += [paths[n] for n in random.permutation(len(paths))]
        gains.append(
            trainer.update(random, [read(unseen.pop()) for _ in range(options.batch)], rate)
        )
        if update % _REPORT_UPDATES == 0 or update == options.updates:
            gain = np.mean(gains[-_REPORT_UPDATES:])
            print(f"update {update}: a gain of {gain:.2f} dB, {len(paths)} examples", flush=True)
            np.savez_compressed(
                options.output or FOLDER / f"{options.size}.npz", **trainer.weights()
            )


def main() -> None:
    options = parse_options()
    options.folder.mkdir(parents=True, exist_ok=True)
    with patch.dict(os.environ, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"):
        pool = multiprocessing.get_context("spawn").Pool(options.workers)
    with pool:
        make = partial(make_example, options.folder, SOUND_FONT)
        train(options, pool.imap_unordered(make, range(options.examples)))


if __name__ == "__main__":
    main()
