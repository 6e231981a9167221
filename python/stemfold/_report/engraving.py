"""Have a score engraved for the page, as a whole and part by part."""

import importlib.util
import json
import subprocess
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from stemfold._bars import Bar
from stemfold._io import musicxml_text
from stemfold._io.names import printable
from stemfold._score import Origin, Score

_PATIENCE_SECONDS = 600


class Engravings(NamedTuple):
    views: Sequence[dict[str, Any]] = ()
    """Each has a `name`, its `parts`, and its systems in a `wide` and a `narrow` layout."""
    font: str = ""
    """The WOFF2 font of musical signs within text, in base 64, if any are used."""
    problem: str = ""
    """Why notation could not be engraved."""


def engrave(score: Score | None, bars: Sequence[Bar]) -> Engravings:
    """The written measures from the first to the last of `bars`. MIDI and tables give nothing."""
    if not (score and bars and any(part.origins for part in score.parts)):
        return Engravings()
    if not importlib.util.find_spec("verovio"):
        return Engravings(
            problem="Engraving the score needs the 'practice' extra: "
            "pip install 'stemfold[practice]'"
        )
    everything = tuple(origin for part in score.parts for origin in part.origins)
    paths = list(dict.fromkeys(origin.path for origin in everything))
    players: dict[tuple[Origin, ...], list[str]] = {}
    for part in filter(lambda part: part.origins, score.parts):
        players.setdefault(part.origins, []).append(printable(part.name))
    views = [("Score", list[str](), everything)]
    if len(players) > 1:
        views += [(", ".join(names), names, origins) for origins, names in players.items()]
    order = {
        "documents": list(map(musicxml_text, paths)),
        "numbers": {bar.measure: bar.number for bar in bars},
        "views": [[(paths.index(o.path), o.part, o.staves) for o in view[2]] for view in views],
    }
    # In a process of its own, since Verovio can crash on a file that stemfold reads.
    try:
        output = subprocess.run(
            [sys.executable, "-P", "-m", "stemfold._report.engraver"],
            input=json.dumps(order).encode(),
            capture_output=True,
            timeout=_PATIENCE_SECONDS,
            check=True,
        ).stdout
        result = json.loads(output.splitlines()[-1])
    except (subprocess.SubprocessError, OSError, ValueError, IndexError):
        return Engravings(problem=f"Verovio could not engrave {printable(score.name)}.")
    pairs = zip(views, result["layouts"], strict=True)
    named = [{"name": name, "parts": parts, **layouts} for (name, parts, _), layouts in pairs]
    return Engravings(named, result["font"])
