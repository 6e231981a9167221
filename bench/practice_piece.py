"""A song whose every beat is known, for measuring and testing clicks, loops and the page.

It is in 3/4 with a pickup: 0 |: 1 2 3 4 :| 5 6 7 8, two voices with a note on every beat.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import soundfile

from stemfold._arrays import Floats

SAMPLE_RATE = 16_000
WRITTEN = {
    "Soprano": "G4 | C5 D5 E5 | F5 D5 B4 | E5 C5 A4 | D5 B4 G4 | A4 C5 F5 | G5 E5 C5 | D5 F5 B4 "
    "| C5 G4 C5",
    "Bass": "B2 | E3 B2 G2 | D3 G3 D3 | A2 E3 F3 | F3 G3 B2 | F3 A2 D3 | E3 G2 A2 | F3 A2 G3 "
    "| E3 B2 E3",
}
ORDER = [0, 1, 2, 3, 4, 1, 2, 3, 4, 5, 6, 7, 8]
BEATS = 0.7 + np.cumsum([0, *(0.4 + 0.06 * np.sin(np.arange(37) / 5))])
"""When each is played, the pickup first; and when the last one ends."""


class Performance(NamedTuple):
    audio: Path
    score: Path
    stems: dict[str, Floats]
    warp: Callable[[Floats], Floats]
    """From the score's seconds, at 120 beats a minute, to the recording's."""


def musicxml(*, names: tuple[str, str] = ("Soprano", "Bass"), words: str = "la") -> str:
    """`words` are the title, a direction and every syllable."""
    listed, parts, words = "", "", escape(words)
    for key, (name, line) in enumerate(zip(names, WRITTEN.values(), strict=True)):
        listed += f'<score-part id="P{key}"><part-name>{escape(name)}</part-name></score-part>'
        measures = [
            "".join(
                f"<note><pitch><step>{step}</step><octave>{octave}</octave></pitch><duration>1"
                f"</duration><type>quarter</type><lyric><text>{words}</text></lyric></note>"
                for step, octave in bar.split()
            )
            for bar in line.split("|")
        ]
        measures[0] = (
            "<attributes><divisions>1</divisions><time><beats>3</beats><beat-type>4</beat-type>"
            f"</time></attributes><direction><direction-type><words>{words}</words>"
            f"</direction-type></direction>{measures[0]}"
        )
        measures[1] = (
            f'<barline location="left"><repeat direction="forward"/></barline>{measures[1]}'
        )
        measures[4] += '<barline><repeat direction="backward"/></barline>'
        mark = "<direction><direction-type><rehearsal>B</rehearsal></direction-type></direction>"
        measures[5] = mark + measures[5]
        body = "".join(f'<measure number="{n}">{one}</measure>' for n, one in enumerate(measures))
        parts += f'<part id="P{key}">{body}</part>'
    head = f"<work><work-title>{words}</work-title></work><part-list>{listed}</part-list>"
    return f'<?xml version="1.0"?><score-partwise>{head}{parts}</score-partwise>'


def performance(folder: Path) -> Performance:
    """Write song.wav and song.musicxml. The bass sings 12 dB softer than the soprano."""
    time = np.arange(round((BEATS[-1] + 0.6) * SAMPLE_RATE)) / SAMPLE_RATE
    stems = {}
    for (name, line), level in zip(WRITTEN.items(), (0.1, 0.025), strict=True):
        notes = [note for number in ORDER for note in line.split("|")[number].split()]
        stems[name] = np.zeros(len(time))
        for (step, octave), start, stop in zip(notes, BEATS, BEATS[1:], strict=False):
            hertz = 440 * 2 ** (("C D EF G A B".index(step) + 12 * int(octave) - 57) / 12)
            now = (time >= start) & (time < stop)
            tone = sum(np.sin(2 * np.pi * n * hertz * time[now]) / n for n in range(1, 6))
            envelope = np.minimum(np.minimum(time[now] - start, stop - time[now]) / 0.01, 1)
            stems[name][now] = level * tone * envelope
    audio, score = folder / "song.wav", folder / "song.musicxml"
    soundfile.write(audio, sum(stems.values()), SAMPLE_RATE, subtype="FLOAT")
    score.write_text(musicxml(), "utf-8")
    written = np.arange(len(BEATS)) / 2
    return Performance(audio, score, stems, lambda seconds: np.interp(seconds, written, BEATS))
