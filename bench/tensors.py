"""Blind separation of Bach10 duets and trios by each tensor model, after FitzGerald et al. (2008).

python -m bench.tensors [pieces] [models] [excerpts] [lags] [drums] [--full]

With no table named, it prints `pieces`, which takes a duet and a trio from each chorale. The
others take fewer. --full gives each table every duet and trio, and takes hours in all.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bench import datasets
from bench.report import print_table
from bench.separation import separated
from stemfold._arrays import Floats
from stemfold._evaluate import bss_eval, sdr
from stemfold._factor.divergence import beta_divergence
from stemfold._factor.model import Model
from stemfold._jobs.separate import Request
from stemfold._methods.base import Guide
from stemfold._methods.blind.pitched import PitchedSources
from stemfold._methods.default.blind import SinusoidalLines
from stemfold._methods.papers.fitzgerald_2008.ntf import Ntf
from stemfold._methods.papers.fitzgerald_2008.shifted import (
    Logarithmic,
    Mapped,
    Shifted,
    Sinusoidal,
    SourceFilter,
)
from stemfold._recording import Recording
from stemfold._settings import Changes
from stemfold._signal.masks import ideal_mask
from stemfold._signal.stft import Grid, stft

TRIO_GAINS = np.array([[0.75, 0.25], [0.5, 0.5], [0.25, 0.75]], np.float32)
COST_HERTZ = 5000
"""Costs are compared below this frequency, where every model has templates."""
EXCERPT_START_SECONDS = 2


@dataclass(frozen=True, eq=False)
class Mixture:
    references: Floats
    """(parts, channels, length)"""
    sample_rate: int
    lowest_notes: tuple[float, ...]

    @classmethod
    def of(cls, piece: datasets.Chorale) -> Self:
        """A duet in mono, or a trio in stereo, with each part's lowest note in the piece."""
        gains = TRIO_GAINS[..., None] if len(piece.parts) == 3 else np.float32(1)
        notes = tuple(float(part.pitches.min()) for part in piece.true_score.parts)
        return cls(piece.references * gains, piece.mixture.sample_rate, notes)

    @property
    def recording(self) -> Recording:
        return Recording(self.references.sum(axis=0), self.sample_rate)

    def excerpt(self, start_seconds: int, seconds: int) -> Self:
        samples = self.references[..., start_seconds * self.sample_rate :]
        return replace(self, references=samples[..., : seconds * self.sample_rate])


def mixtures(size: int, *, full: bool, pieces: int | None = None) -> Iterator[Mixture]:
    """All the duets or trios, or one of each piece with the instruments changing in turn."""
    for n, piece in enumerate(datasets.bach10()[: None if full else pieces]):
        subsets = piece.subsets(size)
        yield from map(Mixture.of, subsets if full else [subsets[(n + 1) % len(subsets)]])


MODELS: dict[str, tuple[type[PitchedSources], int]] = {
    "ntf": (Ntf, 0),
    "sntf-log": (Logarithmic, 0),
    "sntf": (Mapped, 0),
    "ssntf": (Sinusoidal, 0),
    "source-filter": (SourceFilter, 0),
    "source-filter + noise": (SourceFilter, 2),
    "lines, sinusoids": (SinusoidalLines, 0),
}
"""Each method, and its number of noise components."""


def measure(
    mixture: Mixture, kind: type[PitchedSources], noises: int, settings: Changes
) -> list[float]:
    """SDR, SIR and SAR after refiltering, SDR with the mixture's phase, and the final cost."""
    recording, count = mixture.recording, len(mixture.references)
    guide = Guide(lowest_notes=mixture.lowest_notes, percussive=noises, settings=settings)
    method = kind(recording, guide)
    spectrogram = stft(recording, method.grid)
    sources = method.fit(spectrogram, lambda _: None)
    metrics = bss_eval(
        mixture.references, method.resynthesise(recording, spectrogram, sources)[:count]
    )
    method.resynthesis = "phase"
    phase = sdr(mixture.references, method.resynthesise(recording, spectrogram, sources)[:count])

    bins = round(COST_HERTZ / method.grid.bin_hertz)
    data, model = spectrogram.magnitude, Model(source.group for source in sources).reconstruct()
    cost = beta_divergence(data[:, :bins], model[:, :bins]) / data[:, :bins].sum(dtype=float)
    return [*(float(np.nanmean(values)) for values in (*metrics[:3], phase)), cost]


def model_table(
    title: str,
    models: dict[str, tuple[type[PitchedSources], int]],
    settings: dict[str, tuple[int | None, int | None]],
    *,
    pieces: int,
    full: bool,
) -> None:
    """A row for each setting (seconds, lags) and model, with duets and trios side by side."""
    sets = [list(mixtures(size, full=full, pieces=pieces)) for size in (2, 3)]
    rows = []
    for label, (seconds, lags) in settings.items():
        for name, (kind, noises) in models.items():
            row: list[object] = [label, name]
            for own in sets:
                if kind is Ntf and own[0].recording.channels == 1:
                    row += [None] * 5
                    continue
                cut = (m.excerpt(EXCERPT_START_SECONDS, seconds) if seconds else m for m in own)
                changes = {"lags": lags} if lags else {}
                row += list(np.mean([measure(m, kind, noises, changes) for m in cut], axis=0))
            rows.append(row)
    columns = ["SDR", "SIR", "SAR", "Phase", "Cost"]
    header = [title, "Model", "Duets: SDR", *columns[1:], "Trios: SDR", *columns[1:]]
    first = int(len(settings) == 1)  # A single setting needs no column.
    print_table(header[first:], [row[first:] for row in rows])


def whole_pieces(full: bool) -> None:
    """SDR of the methods as `stemfold separate` runs them."""

    def by(method: str | None, *, told: bool = True) -> Callable[[Mixture], Floats]:
        return lambda m: separated(
            m.recording,
            Request(
                sources=len(m.references),
                lowest_notes=m.lowest_notes if told else None,
                method=method,
            ),
        )

    methods: dict[str, Callable[[Mixture], Floats]] = {
        "sntf-log": by("sntf-log"),
        "sntf": by("sntf"),
        "lines (default)": by(None),
        "lines, no lowest notes": by(None, told=False),
        "ideal mask": lambda m: ideal_mask(
            stft(m.recording, Grid(m.sample_rate, 8192, 2048)), m.references
        ),
    }
    duets, trios = (
        np.array(
            [
                [sdr(m.references, split(m)).mean() for split in methods.values()]
                for m in mixtures(size, full=full)
            ]
        )
        for size in (2, 3)
    )
    rows = zip(methods, duets.mean(0), duets.min(0), trios.mean(0), trios.min(0), strict=True)
    print_table(["SDR, dB", "Duets: mean", "worst", "Trios: mean", "worst"], rows, decimals=1)


def drums(full: bool) -> None:
    """TRIOS' Take Five, panned, with pitched and percussive sources in one fit."""
    piece = datasets.trios("take_five")[0]
    pans = {"saxophone": 0.75, "piano": 0.25, "ride": 0.65, "snare": 0.4, "kick": 0.5}
    stems = np.stack(
        [
            piece.stems[name].samples * np.array([[g], [1 - g]], np.float32)
            for name, g in pans.items()
        ]
    )
    recording = Recording(stems.sum(axis=0), piece.mixture.sample_rate)
    lowest = {part.name: float(part.pitches.min()) for part in piece.score.parts}
    notes = [lowest["saxophone"], lowest["piano"]]
    parts = {name: [n] for n, name in enumerate(pans)} | {"pitched": [0, 1], "drums": [2, 3, 4]}
    kit, apart = ["saxophone", "piano", "drums"], list(pans)
    runs: dict[str, tuple[Request, Sequence[str]]] = {
        "nothing": (Request(), ["pitched", "drums"]),
        "--percussive 1": (Request(lowest_notes=notes, percussive=1), kit),
        "--percussive 3": (Request(lowest_notes=notes, percussive=3), apart),
        "--percussive 3, source-filter": (
            Request(lowest_notes=notes, percussive=3, method="source-filter"),
            apart,
        ),
    }
    references = {name: stems[members].sum(axis=0) for name, members in parts.items()}
    mixture = [sdr(stem[None], recording.samples[None])[0] for stem in references.values()]
    rows = [["(the mixture itself)", *mixture]]
    for label, (request, names) in runs.items():
        scores = sdr([references[name] for name in names], separated(recording, request))
        rows.append([label, *map(dict(zip(names, scores, strict=True)).get, parts)])
    print_table(["SDR, dB, given", *parts], rows, decimals=1)


def models(full: bool) -> None:
    settings = {"whole": (None, None)}
    model_table("Length", MODELS, dict(settings), pieces=1, full=full)


def excerpts(full: bool) -> None:
    settings = {f"{seconds} s": (seconds, None) for seconds in (1, 2, 3, 4)}
    model_table("Length", MODELS, dict(settings), pieces=2, full=full)


def lags(full: bool) -> None:
    shifted = {name: model for name, model in MODELS.items() if issubclass(model[0], Shifted)}
    settings = {str(count): (4, count) for count in (range(1, 11) if full else (1, 2, 5, 10))}
    model_table("Lags", shifted, dict(settings), pieces=2, full=full)


TABLES = {
    "pieces": whole_pieces,
    "models": models,
    "excerpts": excerpts,
    "lags": lags,
    "drums": drums,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="|".join(TABLES), default=["pieces"])
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()}")
    for name in arguments.tables:
        TABLES[name](arguments.full)


if __name__ == "__main__":
    main()
