"""`stemfold evaluate`."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer

from stemfold._cli.console import Json, say
from stemfold._errors import InputError
from stemfold._evaluate import NoteReport, Quality, evaluate, evaluate_notes
from stemfold._io import SCORE_SUFFIXES
from stemfold._io.names import printable

_TITLES = {"sdr": "SDR", "sir": "SIR", "sar": "SAR", "si_sdr": "SI-SDR"}
_SILENCES = {
    "reference": "the reference is silent",
    "estimate": "the estimate is silent",
    "both": "the reference and the estimate are silent",
}


def command(
    references: Annotated[
        Path,
        typer.Argument(
            metavar="REFERENCE", help="A folder of true stems, or a file of true notes."
        ),
    ],
    estimates: Annotated[
        Path,
        typer.Argument(metavar="ESTIMATE", help="A folder of separated stems, or a transcription."),
    ],
    as_json: Json = False,
) -> None:
    """Measure separated stems or transcribed notes against the true ones.

    In two folders, files pair by name, in any audio format. SDR, SIR, SAR and SI-SDR are in
    decibels, and higher is better.

    Two MIDI files, MusicXML files or note tables get precision, recall and F-measure. A note is
    right if it has the true pitch and begins within 50 ms of the true onset.
    """
    paths = references, estimates
    if not any(path.suffix.lower() in SCORE_SUFFIXES and not path.is_dir() for path in paths):
        _evaluate_stems(references, estimates, as_json)
    elif any(path.is_dir() for path in paths):
        raise InputError(
            f"Cannot compare {references} with {estimates}. Give two folders of stems, or two "
            "files of notes."
        )
    else:
        report = evaluate_notes(references, estimates)
        say(json.dumps(asdict(report), indent=2) if as_json else "\n".join(_note_table(report)))


def _note_table(report: NoteReport) -> Iterator[str]:
    parts = report.parts.items() if list(report.parts.values()) != [report.overall] else ()
    rows = [("", ["true", "found", "precision", "recall", "F", "F, offsets"])]
    for name, quality in (*parts, ("all notes", report.overall)):
        true, found, *scores = asdict(quality).values()
        figures = ("-" if score is None else f"{score:.3f}" for score in scores)
        rows.append((printable(name), [str(true), str(found), *figures]))
    width = max(len(label) for label, _ in rows)
    return (label.ljust(width) + "".join(f"{cell:>12}" for cell in cells) for label, cells in rows)


def _evaluate_stems(references: Path, estimates: Path, as_json: bool) -> None:
    qualities = evaluate(references, estimates)
    stems = {name: asdict(quality) for name, quality in qualities.items()}
    measured = [stem for stem in stems.values() if not stem["silent"]]
    mean = {key: fmean(stem[key] for stem in measured) if measured else None for key in _TITLES}
    if as_json:
        say(json.dumps({"stems": stems, "mean": mean}, indent=2, allow_nan=False))
    else:
        say("\n".join(_table(qualities, mean)))


def _table(qualities: Mapping[str, Quality], mean: Mapping[str, float | None]) -> Iterator[str]:
    def numbers(ratios: Mapping[str, float | None]) -> str:
        return "".join(f"{ratios[key]:9.2f}" for key in _TITLES)

    rows = [("dB", "".join(f"{title:>9}" for title in _TITLES.values()))]
    for name, quality in qualities.items():
        cells = f"    {_SILENCES[quality.silent]}" if quality.silent else numbers(asdict(quality))
        rows.append((printable(name), cells))
    if count := sum(not quality.silent for quality in qualities.values()):
        label = "mean" if count == len(qualities) else f"mean of {count}"
        rows.append((label, numbers(mean)))
    width = max(len(label) for label, _ in rows)
    return (label.ljust(width) + cells for label, cells in rows)
