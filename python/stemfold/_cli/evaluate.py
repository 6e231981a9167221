"""`stemfold evaluate`."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer

from stemfold._cli.console import say
from stemfold._evaluate import Quality, evaluate
from stemfold._io.names import printable

_TITLES = {"sdr": "SDR", "sir": "SIR", "sar": "SAR", "si_sdr": "SI-SDR"}
_SILENCES = {
    "reference": "the reference is silent",
    "estimate": "the estimate is silent",
    "both": "the reference and the estimate are silent",
}


def command(
    references: Annotated[
        Path, typer.Argument(metavar="REFERENCE_DIR", help="The folder of true stems.")
    ],
    estimates: Annotated[
        Path, typer.Argument(metavar="ESTIMATE_DIR", help="The folder of separated stems.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
) -> None:
    """Measure separated stems against the true ones.

    Files pair by name, in any audio format. SDR, SIR, SAR and SI-SDR are in decibels, and higher
    is better.
    """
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
