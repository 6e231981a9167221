"""Piano transcription: `python -m bench.transcription [maps] [rendered] [grid] [--full]`.

STEMFOLD_DATA holds maps/, with a WAV or FLAC file and a .txt or .tsv list of notes for each piece.
`rendered` and `grid` play those notes on the sound font from which the templates come.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, product
from typing import NamedTuple

import mir_eval
import numpy as np
import scipy.stats

from bench.datasets import data_folder
from bench.report import print_table
from scripts.soundfont import render
from stemfold._arrays import Floats
from stemfold._evaluate import NoteQuality, compare_notes, sdr
from stemfold._io import open_audio, resample
from stemfold._methods.default.transcribe.adaptive import AdaptiveTemplates
from stemfold._methods.note_events import level_and_tuning, pair_events, transcribe_in_pieces
from stemfold._methods.papers.tavares_2013 import Tavares, TavaresSettings
from stemfold._models.keys import SAMPLE_RATE, piano_keys
from stemfold._recording import Recording
from stemfold._score import Part, Score, pitch_to_hertz
from stemfold._signal.stft import istft, stft

SCALES, BETAS = ("log", "magnitude", "power"), (2.0, 1.0, 0.5, 0.0)
THRESHOLDS = np.geomspace(0.02, 0.5, 12)
DISTORTIONS = ("SDR", "SIR", "SAR", "SDR of the sound")


class Piece(NamedTuple):
    audio: Recording
    notes: Part


def maps(seconds: float | None) -> Iterator[Piece]:
    """The first seconds of each piece of MAPS (Emiya, Badeau and David, 2010), or all of it."""
    paths = (p for p in data_folder("maps").rglob("MAPS_MUS*") if p.suffix in (".wav", ".flac"))
    for path in sorted(paths):
        labels = next(p for p in map(path.with_suffix, (".tsv", ".txt")) if p.exists())
        file = open_audio(path)
        audio = file.excerpt(0, round(seconds * file.sample_rate) if seconds else file.length)
        rows = np.loadtxt(labels, skiprows=1)
        rows = rows[rows[:, 0] < audio.seconds]
        rows[:, 1] = np.minimum(rows[:, 1], audio.seconds)
        name = path.stem.removeprefix("MAPS_MUS-")
        yield Piece(replace(audio, name=name), Part.from_notes("piano", rows.tolist(), program=0))


def rendered(seconds: float | None) -> Iterator[Piece]:
    """Each distinct piece of MAPS, played on the templates' own samples."""
    pieces = {piece.audio.name.rsplit("_", 1)[0]: piece for piece in maps(seconds)}
    for name, (audio, notes) in pieces.items():
        yield Piece(replace(render(notes, seconds=audio.seconds), name=name), notes)


def quality(true: Part, found: Part) -> NoteQuality:
    return compare_notes(Score((true,)), Score((found,))).overall


def lenient_f_measure(true: Part, found: Part) -> float:
    """With 100 ms for an onset. In MAPS, the softest notes sound some 60 ms before their labels."""
    sides = ((np.c_[p.onsets, p.offsets], pitch_to_hertz(p.pitches)) for p in (true, found))
    matched = mir_eval.transcription.match_notes(
        *chain(*sides), onset_tolerance=0.1, offset_ratio=None
    )
    return 2 * len(matched) / (len(true) + len(found))


def velocity_correlation(true: Part, found: Part) -> float:
    """Pearson's, over the true notes that were found. MAPS's own .txt files give no velocities."""
    if not np.ptp(true.velocities):
        return np.nan
    same = true.pitches[:, None] == found.pitches
    wanted, given = np.nonzero(same & (np.abs(true.onsets[:, None] - found.onsets) <= 0.05))
    return float(np.corrcoef(true.velocities[wanted], found.velocities[given])[0, 1])


def compare_methods(pieces: list[Piece]) -> None:
    rows, spent = [], 0.0
    for audio, true in pieces:
        start = time.process_time()
        found = transcribe_in_pieces(audio, AdaptiveTemplates(piano_keys()), name="piano")
        spent += time.process_time() - start
        best = quality(true, found)
        plain = quality(true, transcribe_in_pieces(audio, Tavares(piano_keys()), name="piano"))
        scores = best.precision, best.recall, best.f_measure, best.f_measure_with_offsets
        extras = lenient_f_measure(true, found), velocity_correlation(true, found)
        rows.append([*scores, *extras, plain.f_measure])
    names = [piece.audio.name for piece in pieces]
    print_table(
        [
            "Piece",
            "Precision",
            "Recall",
            "F",
            "F with offsets",
            "F at 100 ms",
            "Velocity r",
            "F of plain",
        ],
        [
            [name, *row]
            for name, row in zip(
                [*names, "mean"], [*rows, np.array(rows).mean(axis=0)], strict=True
            )
        ],
        decimals=3,
    )
    seconds = sum(piece.audio.seconds for piece in pieces)
    print(f"The default method ran at {seconds / spent:.0f} times real time, by CPU time.\n")


def spectral_distortion(true: Floats, modelled: Floats) -> list[float]:
    """Mean SDR, SIR and SAR of (bins, frames): each bin is a source, and may have a gain."""
    true, modelled = true.astype(np.float64), modelled.astype(np.float64)
    total = np.sum(modelled**2, axis=1)
    target = np.sum(true * modelled, axis=1) ** 2 / np.sum(true**2, axis=1)
    explained = np.sum((modelled @ np.linalg.qr(true.T).Q) ** 2, axis=1)
    ratios = (
        target / (total - target),
        target / (explained - target),
        explained / (total - explained),
    )
    return [float(np.mean(10 * np.log10(ratio))) for ratio in ratios]


def grid_cell(pieces: list[Piece], plain: Tavares) -> tuple[float, Floats]:
    """The best threshold for all pieces, and for each (F, F with offsets, *DISTORTIONS)."""
    scores, distortions = [], []
    for audio, true in pieces:
        spectrogram = stft(audio, plain.grid)
        model = plain.factorise(spectrogram.magnitude)
        tried = (replace(plain.settings, threshold=threshold) for threshold in THRESHOLDS)
        events = (replace(plain, settings=settings).events(model) for settings in tried)
        found = [quality(true, pair_events(e, name="piano", seconds=audio.seconds)) for e in events]
        scores.append([(each.f_measure, each.f_measure_with_offsets) for each in found])
        magnitudes = plain.representation.invert(model.reconstruct())
        sound = istft(
            magnitudes * np.exp(1j * np.angle(spectrogram.values)), plain.grid, audio.length
        )
        spectral = spectral_distortion(spectrogram.magnitude[0], magnitudes[0])
        distortions.append([*spectral, sdr(audio.samples, sound)[0]])
    table = np.array(scores)
    best = table[..., 0].mean(axis=0).argmax()
    return THRESHOLDS[best], np.c_[table[:, best], distortions]


def tavares_grid(pieces: list[Piece]) -> None:
    """Tables 1 to 6 of the paper."""
    for n, (audio, notes) in enumerate(pieces):
        levelled = replace(audio, samples=audio.samples / level_and_tuning(audio)[0])
        pieces[n] = Piece(resample(levelled, SAMPLE_RATE), notes)
    cells = {
        (scale, beta): grid_cell(
            pieces, Tavares(piano_keys(), TavaresSettings(beta=beta, representation=scale))
        )
        for scale, beta in product(SCALES, BETAS)
    }
    print_table(
        ["Representation", "β", "Threshold", "F", "F with offsets", *DISTORTIONS],
        [[*cell, threshold, *rows.mean(axis=0)] for cell, (threshold, rows) in cells.items()],
    )

    def correlations(fixed: str | float | None) -> Iterator[list[str]]:
        rows = np.vstack([rows for cell, (_, rows) in cells.items() if fixed in (None, *cell)])
        label = f"β = {fixed:g}" if isinstance(fixed, float) else fixed or "all"
        for column, measure in enumerate(["F", "F with offsets"]):
            tests = (scipy.stats.spearmanr(rows[:, column], other) for other in rows[:, 2:].T)
            yield [label, measure, *(f"{rho:.2f} (p = {p:.1g})" for rho, p in tests)]

    groups = (None, *BETAS, *SCALES)
    print_table(["Cells", "Spearman", *DISTORTIONS], [r for g in groups for r in correlations(g)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="maps|rendered|grid")
    parser.add_argument("--full", action="store_true", help="whole pieces, not their first 30 s")
    options = parser.parse_args()
    tables = {
        "maps": (maps, compare_methods),
        "rendered": (rendered, compare_methods),
        "grid": (rendered, tavares_grid),
    }
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table {min(unknown)!r}")
    for name in options.tables or tables:
        load, report = tables[name]
        print(f"## {name}\n")
        report(list(load(None if options.full else 30)))


if __name__ == "__main__":
    main()
