"""Put the page together: one file, which refers to nothing but the stems."""

import base64
import hashlib
import html
import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from importlib import resources
from pathlib import Path
from string import Template
from urllib.parse import quote

import numpy as np

from stemfold._arrays import Floats
from stemfold._bars import Bar
from stemfold._errors import warn
from stemfold._findings import Findings
from stemfold._io import atomic_file, open_audio
from stemfold._io.alignments import played_bars
from stemfold._io.names import printable
from stemfold._practice import click
from stemfold._practice.levels import others_gain
from stemfold._recording import Audio
from stemfold._report.engraving import Engravings, engrave
from stemfold._report.pictures import HIGHEST_PITCH, LOWEST_PITCH, picture, pitch_power, total_power
from stemfold._run.pool import threaded_map
from stemfold._score import Part, Score

_SCRIPTS = ("player.js", "metronome.js", "music.js", "spectrograms.js", "controls.js")
_COUNT_INS = (1, 2)
_NO_BARS = "This score has no bars, as no note table has. MusicXML or MIDI gives loops and a click."


def write_report(
    folder: Path,
    stems: Mapping[str, Path],
    *,
    title: str,
    method: str,
    score: Score | None,
    remarks: Mapping[str, str] | None = None,
    gains: Mapping[str, float] | None = None,
    sounds: Mapping[str, Audio] | None = None,
    engraving: Future[Engravings] | None = None,
    findings: Findings | None = None,
) -> Path:
    """Write `folder/report.html` for the stems' files, and return its path.

    Links are relative, so the folder may be moved. `score` is in the recording's time; each of its
    parts is drawn on the stem of the same name, or else on a lane without sound. `remarks` stand
    beside the stems' names. `gains` are factors that the files have been given, and that the page
    is to undo. With them come the stems' `sounds` as they were before, so that no file is read. An
    `engraving` of the score may be under way already.
    """
    gains = dict.fromkeys(stems, 1.0) | dict(gains or {})
    sources: Mapping[str, Path | Audio] = sounds or stems
    measured = list(threaded_map(_measure, sources.values()))
    powers, seconds = [power for power, _ in measured], max((s for _, s in measured), default=0.0)
    bars = played_bars(score, seconds)
    # One scale for all, so that a faint stem looks faint.
    loudest = max((float(power.max()) for power in powers), default=0.0)
    pictures = list(threaded_map(lambda power: picture(power, loudest), powers))
    engravings = engraving.result() if engraving else engrave(score, bars)
    if engravings.problem:
        warn(f"The page shows a ruler of bars in place of the music. {engravings.problem}")

    parts = {part.name: part for part in score.parts} if score else {}
    softest = min([1.0, *gains.values()])
    lanes = [
        {
            "name": printable(name),
            "remark": printable((remarks or {}).get(name, "")),
            "link": _link(stems[name], folder),
            "level": softest / gains[name],
            "othersGain": ducking,
            "picture": f"data:image/png;base64,{_base64(image)}",
            **_notes(parts.get(name)),
        }
        for name, image, ducking in zip(stems, pictures, _others_gains(powers), strict=True)
    ]
    lanes += [{"name": printable(n), **_notes(part)} for n, part in parts.items() if n not in stems]
    content = {
        "seconds": seconds,
        "pitches": [LOWEST_PITCH, HIGHEST_PITCH],
        "lanes": lanes,
        "engravings": engravings.views,
        "notice": engravings.problem or (_NO_BARS if score and not score.bars else ""),
        **_timing(bars),
    }
    style = _asset("page.css")
    if engravings.font:
        source = f"url(data:font/woff2;base64,{engravings.font})"
        style += f"@font-face {{ font-family: Leipzig; src: {source}; }}\n"
    script = "".join(map(_asset, _SCRIPTS))
    page = Template(_asset("page.html")).substitute(
        title=html.escape(printable(title)),
        method=html.escape(printable(method)),
        findings=_paragraphs(findings) if findings else "",
        style=style,
        # With no "<" in it, no name can end the element that holds it.
        content=json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )
    path = folder / "report.html"
    with atomic_file(path) as draft:
        draft.write_bytes(page.encode())
    return path


def _paragraphs(findings: Findings) -> str:
    texts = [("form", f"Form: {findings.form}.")] * bool(findings.form)
    texts += [("doubt", doubt) for doubt in findings.doubts]
    return "".join(f'<p class="{kind}">{html.escape(text)}</p>' for kind, text in texts)


def _measure(stem: Path | Audio) -> tuple[Floats, float]:
    """A stem's power and length. A compressed stem lies decoded on disk only meanwhile."""
    audio = open_audio(stem) if isinstance(stem, Path) else stem
    return pitch_power(audio), audio.length / audio.sample_rate


def _others_gains(powers: Sequence[Floats]) -> list[float]:
    columns = min(map(len, powers), default=0)
    own = np.array([total_power(power[:columns]) for power in powers])
    return [others_gain(one, np.maximum(own.sum(axis=0) - one, 0)) for one in own]


def _timing(bars: Sequence[Bar]) -> dict[str, object]:
    """The bars and clicks, so that the page and `remix` click and count alike."""

    def rounded(clicks: Sequence[click.Click]) -> list[tuple[float, int]]:
        return [(round(seconds, 4), int(is_downbeat)) for seconds, is_downbeat in clicks]

    playings, records = Counter[int](), []
    for place, bar in enumerate(bars):
        playings[bar.measure] += 1
        following = bars[place : place + click.TEMPO_BEATS]
        records.append(
            {
                "start": round(bar.start, 4),
                "stop": round(bar.stop, 4),
                "number": bar.number,
                "measure": bar.measure,
                "movement": bar.movement,
                "playing": playings[bar.measure],
                "mark": printable(bar.mark),
                "countIns": [rounded(click.count_in_clicks(following, n)) for n in _COUNT_INS],
            }
        )
    sound = {
        "seconds": click.CLICK_SECONDS,
        "decaySeconds": click.DECAY_SECONDS,
        "downbeat": click.TONES[True],
        "beat": click.TONES[False],
    }
    return {"bars": records, "beats": rounded(click.beat_clicks(bars)), "click": sound}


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
