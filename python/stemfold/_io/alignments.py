"""The file beside the stems that keeps the notes and bars in the recording's time."""

import json
import math
from bisect import bisect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stemfold._bars import Bar, Metre, Movement
from stemfold._errors import InputError
from stemfold._findings import Findings, Interval
from stemfold._io import limits
from stemfold._io.files import read_bytes
from stemfold._io.names import printable
from stemfold._score import Part, Score

ALIGNMENT_NAME = "alignment.json"
FORMAT, VERSION = "stemfold alignment", 2

_SHORTEST_SECONDS = 0.01
_MOST_GAIN_DB = 400


class StemFile(NamedTuple):
    name: str
    gain_db: float
    """By how much it is louder than its part is in the recording."""


@dataclass(frozen=True, eq=False)
class StoredAlignment:
    score: Score
    stems: Mapping[str, StemFile] = field(default_factory=dict)
    """Each part's file, for a folder in which not every sound file is a stem."""
    findings: Findings | None = None
    """Version 1 has none."""


def played_bars(score: Score | None, seconds: float) -> tuple[Bar, ...]:
    """What a recording of that length holds of an aligned score's bars."""
    cuts = (bar.between(0.0, seconds) for bar in (score.bars if score else ()))
    return tuple(
        _without_unplayed_beats(cut)
        for cut in cuts
        if cut and cut.stop - cut.start >= _SHORTEST_SECONDS
    )


def _without_unplayed_beats(bar: Bar) -> Bar:
    """Alignment piles up the beats that a recording lacks at a bar's start or stop."""
    first = max(0, bisect(bar.beats, bar.start + _SHORTEST_SECONDS / 2) - 1)
    stop = bisect(bar.beats, bar.stop - _SHORTEST_SECONDS / 2)
    return replace(
        bar,
        beats=bar.beats[first:stop],
        start_beat=bar.counts[first] - 1 if first else bar.start_beat,
        stop_beat=bar.counts[stop] - 1 if stop < len(bar.beats) else bar.stop_beat,
    )


def keep_alignment(
    draft: Path,
    score: Score | None,
    seconds: float,
    stems: Mapping[str, StemFile] | None = None,
    findings: Findings | None = None,
) -> None:
    """Write the file into a folder's draft, if there are bars, stem files or doubts to keep."""
    bars = played_bars(score, seconds)
    if score is None or not (bars or stems or (findings and findings.doubts)):
        return
    confidences = findings.confidences if findings else ()
    by_start = {bar.start: value for bar, value in zip(score.bars, confidences, strict=False)}
    content = {
        "format": FORMAT,
        "version": VERSION,
        "title": score.title,
        "movements": [movement._asdict() for movement in score.movements],
        "stems": {
            part: {"file": file.name, "gain_db": file.gain_db}
            for part, file in (stems or {}).items()
        },
        "findings": findings and {k: v for k, v in vars(findings).items() if k != "confidences"},
        "bars": [_bar_record(bar) | {"confidence": by_start.get(bar.start)} for bar in bars],
        "parts": list(map(_part_record, score.parts)),
    }
    (draft / ALIGNMENT_NAME).write_text(json.dumps(content, separators=(",", ":")) + "\n")


def _bar_record(bar: Bar) -> dict[str, object]:
    return vars(bar) | {
        "start": round(bar.start, 6),
        "stop": round(bar.stop, 6),
        "beats": [round(time, 6) for time in bar.beats],
    }


def _part_record(part: Part) -> dict[str, object]:
    notes = np.c_[part.onsets, part.offsets, part.pitches, part.velocities].round(4)
    return {
        "name": part.name,
        "program": None if part.program is None else int(part.program),
        "is_drums": bool(part.is_drums),
        "instrument": part.instrument,
        "notes": notes.tolist(),
    }


def read_alignment(path: Path) -> StoredAlignment:
    data = read_bytes(path, limits.TEXT_BYTES)
    try:
        content = json.loads(data)
        if content["format"] != FORMAT:
            raise ValueError("it is another program's")
        if content["version"] not in range(1, VERSION + 1):
            raise InputError(
                f"{path} has version {content['version']!r} of its format, and this stemfold "
                f"reads up to version {VERSION}. Update stemfold, or separate the recording again."
            )
        bars = tuple(map(_bar, content["bars"]))
        if any(bar.start < before.start for before, bar in pairwise(bars)):
            raise ValueError("its bars are out of order")
        score = Score(
            tuple(map(_part, content["parts"])),
            path.name,
            bars,
            tuple(Movement(int(m["number"]), printable(m["title"])) for m in content["movements"]),
            printable(content["title"]),
        )
        stems = {printable(part): _stem(stem) for part, stem in content["stems"].items()}
        return StoredAlignment(score, stems, _findings(content.get("findings"), content["bars"]))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as e:
        raise InputError(
            f"{path} is damaged ({type(e).__name__}: {str(e)[:100]}). Separate the recording again."
        ) from e


def _findings(record: dict[str, Any] | None, bars: list[dict[str, Any]]) -> Findings | None:
    if record is None:
        return None
    return Findings(
        _finite(record["match"]),
        bool(record["is_wrong_score"]),
        printable(record["form"]),
        tuple(_finite(bar["confidence"]) for bar in bars if bar["confidence"] is not None),
        tuple(Interval(*map(_finite, pair)) for pair in record["unwritten"]),
        tuple(Interval(*map(_finite, pair)) for pair in record["doubtful"]),
        tuple(map(printable, record["doubts"])),
    )


def _bar(record: dict[str, Any]) -> Bar:
    bar = Bar(
        float(record["start"]),
        float(record["stop"]),
        tuple(map(float, record["beats"])),
        int(record["number"]),
        int(record["measure"]),
        int(record["movement"]),
        Metre(*map(int, record["metre"])),
        float(record["start_beat"]),
        float(record["stop_beat"]),
        printable(record["mark"]),
    )
    times = np.array([0, bar.start, *bar.beats, bar.stop, limits.SECONDS.most])
    if not (
        np.all(np.diff(times) >= -1e-5)
        and bar.start < bar.stop
        and 0 <= bar.start_beat < bar.stop_beat <= limits.BEATS.most
        and 0 < min(bar.metre) <= max(bar.metre) <= limits.BEATS.most
        and len(bar.counts) == len(bar.beats)
    ):
        raise ValueError(f"bar {bar.number} has impossible beats")
    return bar


def _part(record: dict[str, Any]) -> Part:
    part = Part.from_notes(
        printable(record["name"]),
        [(*map(_finite, note),) for note in record["notes"]],
        program=None if record["program"] is None else int(record["program"]),
        is_drums=bool(record["is_drums"]),
    )
    return replace(part, instrument=record["instrument"] and printable(record["instrument"]))


def _stem(record: dict[str, Any]) -> StemFile:
    stem = StemFile(record["file"], float(record["gain_db"]))
    if Path(stem.name).name != stem.name or not abs(stem.gain_db) <= _MOST_GAIN_DB:
        raise ValueError(f"{stem.name!r} is no stem of its folder")
    return stem


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise ValueError(f"it has the value {number}")
    return number
