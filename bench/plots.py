"""The plots of the benchmarks page, drawn from its own tables."""

import re
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Table = list[list[str]]


def draw_all(page: Path) -> None:
    text = page.read_text("utf-8")
    for name, draw in (("quality", _quality), ("speed", _speed)):
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        axes = figure.subplots()
        draw(axes, text)
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside right center", frameon=False)
        figure.savefig(page.with_name(f"benchmarks-{name}.png"), dpi=100)


def _quality(axes: Axes, text: str) -> None:
    tables = _tables(text, "ideal mask, 4096")
    means = [[table[0][0], *table[-1][1:]] for table in tables]
    _bars(axes, [tables[0][0], *means], ["#bbbbbb", "#1f77b4", "#0b3c5d", "#f3c98b", "#d98e04"])
    axes.set_ylabel("mean SDR, dB")


def _speed(axes: Axes, text: str) -> None:
    header, *rows = _tables(text, "lean numpy (")[0]
    columns = zip(header, *(row for row in rows if "float32" in row[0]), strict=True)
    _bars(axes, [list(column) for column in columns], ["#9ecae1", "#1f77b4", "#0b3c5d"])
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set_ylabel("times as fast as lean numpy")


def _bars(axes: Axes, table: Table, colours: list[str]) -> None:
    """A cluster of bars for each row, with a colour for each column."""
    (_, *names), *rows = table
    width = 0.85 / len(names)
    for n, (name, colour) in enumerate(zip(names, colours, strict=True)):
        places = np.arange(len(rows)) + (n - (len(names) - 1) / 2) * width
        heights = [float(row[n + 1]) for row in rows]
        bars = axes.bar(places, heights, width, label=name, color=colour)
        axes.bar_label(bars, fmt="%.1f", fontsize=8)
    axes.set_xticks(range(len(rows)), [row[0] for row in rows])


def _tables(text: str, in_header: str) -> list[Table]:
    found = []
    for block in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = block.splitlines()
        if in_header in header:
            found.append([[c.strip() for c in line.split("|")[1:-1]] for line in (header, *rows)])
    return found
