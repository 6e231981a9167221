"""Put the page together: one file, which refers to nothing but the stems."""

import base64
import hashlib
import html
import json
import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from string import Template
from urllib.parse import quote

import numpy as np

from stemfold._arrays import Floats
from stemfold._io import atomic_file, open_audio
from stemfold._io.names import printable
from stemfold._report.pictures import HIGHEST_PITCH, LOWEST_PITCH, picture, pitch_power
from stemfold._score import Part, Score


def write_report(
    folder: Path, stems: Mapping[str, Path], *, title: str, method: str, score: Score | None
) -> Path:
    """Write `folder/report.html` for finished stem files, and return its path.

    Links are relative, so the folder may be moved. `score` is in the recording's time; each of its
    parts is drawn on the stem of the same name, or else on a lane without sound.
    """
    measured = {name: _measure(path) for name, path in stems.items()}
    # One scale for all, so that a faint stem looks faint.
    loudest = max((float(power.max()) for power, _ in measured.values()), default=0.0)
    parts = {part.name: part for part in score.parts} if score else {}
    lanes = [
        {
            "name": printable(name),
            "link": _link(stems[name], folder),
            "picture": f"data:image/png;base64,{_base64(picture(power, loudest))}",
            **_notes(parts.get(name)),
        }
        for name, (power, _) in measured.items()
    ]
    lanes += [{"name": printable(n), **_notes(part)} for n, part in parts.items() if n not in stems]
    content = {
        "seconds": max((seconds for _, seconds in measured.values()), default=0.0),
        "pitches": [LOWEST_PITCH, HIGHEST_PITCH],
        "lanes": lanes,
    }
    script = _asset("player.js") + _asset("view.js")
    page = Template(_asset("page.html")).substitute(
        title=html.escape(printable(title)),
        method=html.escape(printable(method)),
        style=_asset("page.css"),
        # With no "<" in it, no name can end the element that holds it.
        content=json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )
    path = folder / "report.html"
    with atomic_file(path) as draft:
        draft.write_bytes(page.encode())
    return path


def _measure(path: Path) -> tuple[Floats, float]:
    """A stem's power and length. Only one compressed stem at a time lies decoded on disk."""
    audio = open_audio(path)
    return pitch_power(audio), audio.length / audio.sample_rate


def _notes(part: Part | None) -> dict[str, object]:
    if part is None:
        return {"notes": [], "isDrums": False}
    notes = np.c_[part.onsets, part.offsets, part.pitches].round(3)
    return {"notes": notes.tolist(), "isDrums": bool(part.is_drums)}


def _link(path: Path, folder: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(path, folder)).as_posix()))


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
