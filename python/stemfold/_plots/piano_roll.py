"""Notes as bars over time and pitch."""

from typing import TYPE_CHECKING

import numpy as np

from stemfold._io.files import PathLike, atomic_file
from stemfold._io.names import printable
from stemfold._plots import check_figure_output
from stemfold._score import Score

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NOTE_NAMES = ("C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B")


def write_piano_roll(
    path: PathLike, score: Score, *, seconds: float, overwrite: bool = False
) -> None:
    check_figure_output(path, "a piano roll", overwrite)
    with atomic_file(path, overwrite) as draft:
        piano_roll(score, seconds=seconds).savefig(draft, dpi=120)


def piano_roll(score: Score, *, seconds: float) -> "Figure":
    """A colour for each part, and stronger for louder notes. Drums get a row for each piece."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba_array
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    drums = bool(score.parts) and all(part.is_drums for part in score.parts)
    size = (np.clip(seconds / 3, 10, 60), 1.5 + 0.5 * len(score.parts) if drums else 6)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot()
    names = [_plain(name) for name in score.part_names]
    for number, part in enumerate(score.parts):
        rows = np.full(len(part), number) if drums else part.pitches
        times = np.c_[part.onsets, part.onsets, part.offsets, part.offsets]
        corners = np.dstack([times, rows[:, None] + [-0.42, 0.42, 0.42, -0.42]])
        colours = np.repeat(to_rgba_array(f"C{number}"), len(part), axis=0)
        colours[:, 3] = np.interp(part.velocities, [20, 110], [0.2, 1])
        axes.add_collection(PolyCollection(list(corners), facecolors=colours, linewidths=0))
        # A tick at each onset keeps repeated notes apart.
        axes.vlines(part.onsets, rows - 0.42, rows + 0.42, colors="0.15", linewidths=0.6)
    if drums:
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(-0.6, len(names) - 0.4)
    else:
        _draw_keyboard(axes, score)
    if len(names) > 1 and not drums:
        patches = [Patch(color=f"C{number}") for number in range(len(names))]
        figure.legend(patches, names, loc="outside right upper", frameon=False)
    axes.set(title=_plain(score.name), xlabel="Seconds", xlim=(0, max(seconds, score.seconds)))
    return figure


def _draw_keyboard(axes: "Axes", score: Score) -> None:
    played = [pitch for part in score.parts for pitch in part.pitches] or [60]
    keys = range(round(min(played)) - 3, round(max(played)) + 4)
    for key in keys:
        if "♯" in _NOTE_NAMES[key % 12]:
            axes.axhspan(key - 0.5, key + 0.5, color="0.95", linewidth=0, zorder=0)
    labelled = [key for key in keys if key % 12 in (0, 4, 7)]
    axes.set_yticks(labelled, [f"{_NOTE_NAMES[key % 12]}{key // 12 - 1}" for key in labelled])
    axes.set_ylim(keys[0] - 0.5, keys[-1] + 0.5)


def _plain(name: str) -> str:
    """Between two dollar signs, matplotlib would read a formula."""
    return printable(name).replace("$", r"\$")
