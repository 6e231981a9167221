"""Read the label file in which a user gives the times of some bars."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from stemfold._errors import InputError
from stemfold._io import limits
from stemfold._io.files import read_bytes
from stemfold._io.names import printable
from stemfold._io.text import decode_file

_TIME = r"(?:\d{1,4}:)?\d{1,9}(?:[.,]\d*)?"
_LABEL = r"(?:(\d{1,4}):)?(-?\d{1,9})(?:@([1-9]\d{0,8}))?"
_LINE = re.compile(rf"({_TIME})\s+(?:({_TIME})\s+)?(?:bar\s+)?{_LABEL}(?:\s.*)?", re.IGNORECASE)
_SAME_SECONDS = 0.005


class Pin(NamedTuple):
    """The time at which a bar begins in the recording."""

    seconds: float
    number: int
    playing: int = 1
    movement: int | None = None

    @property
    def label(self) -> str:
        """As in the file: "17", "17@2" for its second playing, "2:17" in the second movement."""
        movement = "" if self.movement is None else f"{self.movement}:"
        return f"{movement}{self.number}" + f"@{self.playing}" * (self.playing > 1)


def read_pins(path: Path) -> tuple[Pin, ...]:
    """The pins in the order of their times. A line has a start, perhaps a stop, and a label."""
    rows = []
    for count, line in enumerate(decode_file(read_bytes(path, limits.MEI_BYTES), path).split("\n")):
        # Audacity gives a label's frequencies on a line that begins with a backslash.
        if not (line := line.strip()) or line.startswith(("\\", "#")):
            continue
        if not (match := _LINE.fullmatch(line)):
            raise InputError(
                f"{path}, line {count + 1}: {printable(line[:60])!r} is not a time in seconds and "
                "a bar's number, such as '41.5 17'. `stemfold align -o bars.txt` writes these."
            )
        start, stop, movement, number, playing = match.groups()
        pin = Pin(_seconds(start), int(number), int(playing or 1), movement and int(movement))  # type: ignore[arg-type]
        rows.append((pin, _seconds(stop or start)))
    if not rows:
        raise InputError(
            f"{path} has no labels. Give a line such as '41.5 17' for each bar to pin."
        )
    limits.MEASURES.check(len(rows), path)
    rows.sort(key=lambda row: row[0].seconds)
    # A recording may begin within a bar, whose label then starts at 0 although the bar does not.
    for (first, stop), (second, end) in list(pairwise(rows))[:1]:
        is_short = 0 < stop < 0.9 * (end - second.seconds)
        if (
            first.seconds == 0
            and is_short
            and math.isclose(stop, second.seconds, abs_tol=_SAME_SECONDS)
        ):
            del rows[0]
    return tuple(dict.fromkeys(pin for pin, _ in rows))


def _seconds(text: str) -> float:
    minutes, _, seconds = text.replace(",", ".").rpartition(":")
    return 60 * int(minutes or 0) + float(seconds)
