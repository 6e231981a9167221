"""A score's bars as a label file, which Audacity and Sonic Visualiser import."""

from collections import Counter
from pathlib import Path

from stemfold._errors import InputError
from stemfold._io.names import printable
from stemfold._score import Score


def write_bar_labels(path: Path, score: Score) -> None:
    """A line for each bar: its start and stop in seconds and its label, between tabs."""
    bars = [bar for bar in score.bars if bar.stop > max(bar.start, 0)]
    if not bars:
        raise InputError(
            f"{score.name} has no bars to label, as no note table has. Give the score as MusicXML "
            "or MIDI, or end the output's name in .csv or .mid."
        )
    has_movements = len({bar.movement for bar in bars}) > 1
    playings, lines = Counter[int](), []
    for bar in bars:
        playings[bar.measure] += 1
        label = f"{bar.movement}:" * has_movements + str(bar.number)
        label += f"@{playings[bar.measure]}" * (playings[bar.measure] > 1)
        # Sonic Visualiser would take a quotation mark for the start of a quoted field.
        mark = printable(bar.mark.replace('"', "”").replace("'", "’"))
        lines.append(f"{max(bar.start, 0):.6f}\t{bar.stop:.6f}\t{f'{label} {mark}'.strip()}\n")
    path.write_text("".join(lines), encoding="utf-8", newline="")
