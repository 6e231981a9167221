"""Accuracy, quality and cost of following and separating live.

python -m bench.live [following] [hardships] [separation] [duets] [trios] [speed] [hour] [--full]

With no table named, all but `duets`, `trios` and `hour` are printed. With --full, `separation`
takes every duet and trio of each piece, not each combination of instruments once.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bench import alignment, datasets
from bench.alignment import Case
from bench.report import print_table
from bench.separation import separated
from stemfold._align.online import FOLLOWERS, follow_score
from stemfold._arrays import Floats
from stemfold._errors import StemfoldWarning
from stemfold._evaluate import sdr
from stemfold._factor.runtime import set_threads
from stemfold._jobs.separate import Request
from stemfold._live import LiveSeparator
from stemfold._live.hops import live_grid
from stemfold._live.separator import METHODS
from stemfold._recording import Audio, Recording
from stemfold._score import Part, Score
from stemfold._signal.masks import ideal_mask
from stemfold._signal.stft import stft


def errors(case: Case, follower: str | None = None) -> Floats:
    """In seconds. A note that the follower never reaches counts as reached at the very end."""
    reached, end = follow_score(case.audio, case.score, kind=follower), case.audio.seconds

    def completed(written: Part, played: Part) -> Part:
        onsets = np.pad(played.onsets, (0, len(written) - len(played)), constant_values=end)
        return replace(written, onsets=onsets)

    return case.errors(Score(tuple(map(completed, case.score.parts, reached.parts))))


def within(seconds: float, found: list[Floats]) -> list[float]:
    return [100 * float(np.mean(np.abs(each) <= seconds)) for each in found]


def following() -> None:
    sets = {
        "Bach10": list(map(alignment.chorale_case, datasets.bach10())),
        "K. 265": list(map(alignment.beat_case, datasets.mozart_k265())),
        "TRIOS, warped": list(alignment.trio_cases()),
        "MAPS, warped": list(alignment.piano_cases()),
    }
    rows = []
    for name, cases in sets.items():
        for follower in FOLLOWERS:
            found = [errors(case, follower) for case in cases]
            close, near, every = within(0.1, found), within(0.3, found), np.concatenate(found)
            delay_ms = round(1000 * np.median(every))
            shares = [np.mean(close), min(close), np.mean(near)]
            rows.append([name, follower, *shares, delay_ms, np.abs(every).max()])
    header = ["% within 100 ms", "Worst piece", "% within 300 ms", "Median delay, ms"]
    print_table(["Set", "Follower", *header, "Largest error, s"], rows, decimals=1)


def _spliced(case: Case, insert: Floats, *, skipped_seconds: float = 0.0) -> Case:
    """The recording with other samples (channels, n) in its middle, or in place of its middle."""
    audio = case.audio
    cut, skipped = audio.length // 2, round(skipped_seconds * audio.sample_rate)
    samples = np.hstack([audio.samples[:, :cut], insert, audio.samples[:, cut + skipped :]])
    middle, added = cut / audio.sample_rate, (insert.shape[1] - skipped) / audio.sample_rate

    def undone(times: Floats) -> Floats:
        return np.where(times < middle, times, np.maximum(times - added, middle))

    return case._replace(
        audio=replace(audio, samples=samples.astype(np.float32)),
        errors=lambda played: case.errors(played.warped(undone)),
    )


def with_pause(case: Case) -> Case:
    shape = (case.audio.channels, 5 * case.audio.sample_rate)
    hiss = np.random.default_rng(0).normal(0, 0.01 * case.audio.samples.std(), shape)
    return _spliced(case, hiss)


def with_wrong_notes(case: Case) -> Case:
    """For two seconds, everyone plays a semitone too high."""
    audio = case.audio
    places = audio.length // 2 + 2 ** (1 / 12) * np.arange(2 * audio.sample_rate)
    sharp = np.array([np.interp(places, np.arange(audio.length), row) for row in audio.samples])
    return _spliced(case, sharp, skipped_seconds=2)


def hardships() -> None:
    changes: dict[str, Callable[[Case], Case]] = {
        "None": lambda case: case,
        "30 s of silence at both ends": alignment.in_silence,
        "30 s of applause at both ends": alignment.in_applause,
        "An unwritten pause of 5 s": with_pause,
        "2 s of wrong notes": with_wrong_notes,
        "A reverberant hall": alignment.in_hall,
        "25 cents sharper": lambda case: alignment.sharpened(case, 25),
        "Score at half the tempo, then double": lambda case: alignment.retimed(case, 2, 0.5),
    }
    cases = [*map(alignment.chorale_case, datasets.bach10())]
    cases += map(alignment.beat_case, datasets.mozart_k265())
    rows = []
    for name, change in changes.items():
        found = [errors(change(case)) for case in cases]
        near = within(0.3, found)
        rows.append([name, np.mean(within(0.1, found)), np.mean(near), min(near)])
    header = ["Hardship", "% within 100 ms", "% within 300 ms", "Worst piece, 300 ms"]
    print_table(header, rows, decimals=1)


def streamed(mixture: Recording, score: Score, **options: Any) -> Floats:
    """The stems (parts, channels, length)."""
    rate, channels = mixture.sample_rate, mixture.channels
    live = LiveSeparator(score, sample_rate=rate, channels=channels, **options)
    blocks = [live.push(mixture.samples.T), live.flush()]
    stems = [np.concatenate([block[part] for block in blocks]) for part in live.parts]
    return np.reshape(stems, (len(stems), -1, channels)).swapaxes(1, 2)


def ideal(piece: datasets.Ensemble) -> Floats:
    """By the power Wiener mask of the true stems, at the live window and hop."""
    return ideal_mask(stft(piece.mixture, live_grid(piece.mixture.sample_rate)), piece.references)


def _ensembles(size: int, *, every: bool) -> Iterator[datasets.Chorale]:
    pieces = datasets.bach10()
    if every or size == len(datasets.BACH10_PARTS):
        for piece in pieces:
            yield from piece.subsets(size)
    else:
        for n in range(len(pieces[0].subsets(size))):
            yield pieces[n % len(pieces)].subsets(size)[n]


def separation() -> None:
    methods = list(reversed(METHODS))

    def scores(piece: datasets.Chorale, aligned: bool) -> Iterator[float]:
        score = piece.true_score if aligned else piece.score
        stems = [streamed(piece.mixture, score, aligned=aligned, method=name) for name in methods]
        stems += [
            separated(piece.mixture, Request(score, aligned, method="adaptive")),
            ideal(piece),
        ]
        return (float(sdr(piece.references, each).mean()) for each in stems)

    rows = []
    for size, aligned in ((2, True), (3, True), (4, True), (4, False)):
        pieces = _ensembles(size, every="--full" in sys.argv)
        table = [list(scores(piece, aligned)) for piece in pieces]
        rows.append([size, "true" if aligned else "followed", len(table), *np.mean(table, axis=0)])
    header = ["Parts", "Note times", "Mixtures", *methods, "adaptive, offline", "ideal mask"]
    print_table(header, rows, decimals=1)


def duets() -> None:
    """The default method on every duet, with true note times."""
    pairs: dict[str, list[list[float]]] = {}
    for piece in _ensembles(2, every=True):
        stems = streamed(piece.mixture, piece.true_score, aligned=True), ideal(piece)
        scores = [sdr(piece.references, each).mean() for each in stems]
        pairs.setdefault(" and ".join(piece.parts), []).append(scores)
    pairs["all"] = [scores for pair in pairs.values() for scores in pair]
    means = {name: np.mean(scores, axis=0) for name, scores in pairs.items()}
    rows = [[name, live, best, live - best] for name, (live, best) in means.items()]
    print_table(["Duets", "coherent", "ideal mask", "Difference"], rows, decimals=1)


def trios() -> None:
    """Ensembles with a piano, followed."""
    rows = []
    for piece in datasets.trios():
        stems = [streamed(piece.mixture, piece.score, method=name) for name in reversed(METHODS)]
        rows.append(
            [piece.name, *(sdr(piece.references, s).mean() for s in (*stems, ideal(piece)))]
        )
    print_table(["TRIOS", *reversed(METHODS), "ideal mask"], rows, decimals=1)


def hop_costs(audio: Audio, live: LiveSeparator, start: int, stop: int) -> Floats:
    """The CPU time of each hop between two samples, as a fraction of a hop."""
    grid, costs = live_grid(audio.sample_rate), []
    samples = audio.excerpt(start, stop).samples.T
    for first in range(0, len(samples), grid.hop):
        before = time.process_time()
        live.push(samples[first : first + grid.hop])
        costs.append(time.process_time() - before)
    return np.array(costs) / grid.hop_seconds


COSTS = ["× real time", "99th percentile, % of a hop", "Slowest, % of a hop"]


def _summary(costs: Floats) -> list[float]:
    return [1 / costs.mean(), 100 * float(np.quantile(costs, 0.99)), 100 * costs.max()]


def speed() -> None:
    piece = datasets.bach10()[0]
    audio, rows = piece.mixture, []
    for method in METHODS:
        live = LiveSeparator(piece.score, sample_rate=audio.sample_rate, method=method)
        rows.append([method, *_summary(hop_costs(audio, live, 0, audio.length))])
    print_table(["A mono quartet", *COSTS], rows, decimals=1)


def hour(minutes: int = 60) -> None:
    """A stereo medley of the chorales, with a score as long."""
    import resource

    audio, score, _ = alignment.medley(minutes)
    live = LiveSeparator(score, sample_rate=audio.sample_rate, channels=audio.channels)
    minute, rows = 60 * audio.sample_rate, []
    for first in range(0, minutes, step := minutes // 6):
        starts = range(first * minute, (first + step) * minute, minute // 6)
        costs = np.concatenate([hop_costs(audio, live, n, n + minute // 6) for n in starts])
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        done = 100 * live.position.seconds / score.seconds
        rows.append([first + step, done, *_summary(costs), peak_mb])
    print_table(["Minutes", "% of the score", *COSTS, "Peak MB of the process"], rows, decimals=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", StemfoldWarning)
    usual: list[Callable[[], None]] = [following, hardships, separation, speed]
    tables = {table.__name__: table for table in (*usual, duets, trios, hour)}
    names = [name for name in sys.argv[1:] if name != "--full"]
    if unknown := set(names) - set(tables):
        sys.exit(f"No table is called {', '.join(unknown)}. Choose from {', '.join(tables)}.")
    set_threads(1)
    with threadpool_limits(1):
        for table in [tables[name] for name in names] or usual:
            table()
