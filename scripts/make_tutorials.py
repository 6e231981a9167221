"""Draw the tutorials' pictures: `python -m scripts.make_tutorials [FOLDER]`.

The quartet is the demo's excerpt of Pachelbel's Canon, for strings on the Fluid sound font. Given
a folder, the script only writes that recording, its score and its true stems there.
The picture of the page needs Chromium.
"""

import doctest
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from scipy.signal import ShortTimeFFT

import stemfold
from bench.browser import Browser, find_chromium
from scripts import make_demo
from scripts.make_demo import SAMPLE_RATE, WRITTEN_BEAT_SECONDS, Player, written
from stemfold._arrays import Floats
from stemfold._io import read_audio, read_score, write_score
from stemfold._score import Score
from stemfold.signal import write_audio

PAGES = Path(__file__).parents[1] / "docs" / "tutorials"
COLOURS = ("#1f5fa8", "#c8551b", "#2a7f3f", "#7a3e9d")
RANGE_DB = 50

_TUNE, _SECOND, _GROUND = (player.phrases for player in make_demo.PLAYERS)
_THIRD = [(1, "D5 C#5 B4 A4 G4 F#4 G4 E4 F#5 E5 D5 C#5 B4 A4 B4 C#5"), (2, "D5")]
QUARTET = (
    Player("Violin 1", program=40, pan=0.2, phrases=_TUNE),
    Player("Violin 2", program=40, pan=0.4, phrases=_THIRD),
    Player("Viola", program=41, pan=0.6, phrases=_SECOND),
    Player("Cello", program=42, pan=0.8, phrases=_GROUND),
)


def write_quartet(folder: Path) -> None:
    stems = make_demo.stems(QUARTET)
    stems *= 0.7 / np.abs(stems.sum(axis=0)).max()
    write_audio(folder / "quartet.flac", stems.sum(axis=0).T, SAMPLE_RATE)
    for player, stem in zip(QUARTET, stems, strict=True):
        write_audio(folder / "true" / f"{player.name}.flac", stem.T, SAMPLE_RATE)
    score = Score(tuple(map(written, QUARTET))).warped(lambda beats: beats * WRITTEN_BEAT_SECONDS)
    write_score(folder / "quartet.mid", score)


def stems_picture(mixture: Floats, stems: stemfold.Stems) -> Figure:
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    names = list(stems)
    panels = figure.subplot_mosaic([["mix", "mix"], names[:2], names[2:]], sharex=True, sharey=True)
    transform = ShortTimeFFT.from_window("hann", SAMPLE_RATE, 4096, 3072)
    shown = transform.f < 2500

    def decibels(samples: Floats) -> Floats:
        return 20 * np.log10(np.abs(transform.stft(samples.mean(axis=1)))[shown] + 1e-9)

    peak, extent = decibels(mixture).max(), (0, len(mixture) / SAMPLE_RATE, 0, 2.5)
    sounds = [mixture, *stems.values()]
    for (name, axes), sound, colour in zip(panels.items(), sounds, ("0.1", *COLOURS), strict=True):
        _image(axes, decibels(sound), colour, extent=extent, vmin=peak - RANGE_DB, vmax=peak - 5)
        axes.set_title("The recording" if name == "mix" else name, loc="left", color=colour)
        axes.set(xlabel="Seconds", ylabel="kHz")
        axes.label_outer()
    return figure


def alignment_picture(score: Score, aligned: Score) -> Figure:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    titles = "As written", "As played"
    for axes, notes, title in zip(
        figure.subplots(2, sharex=True), (score, aligned), titles, strict=True
    ):
        for part, colour in zip(notes.parts, COLOURS, strict=True):
            ends = part.offsets - 0.05
            axes.hlines(part.pitches, part.onsets, ends, colour, linewidth=3, label=part.name)
        axes.set_title(title, loc="left")
        axes.set_yticks([48, 60, 72], ["C3", "C4", "C5"])
    axes.set_xlabel("Seconds")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def factors_picture() -> Figure:
    """From the page's own examples, so that it shows what a reader gets."""
    names: dict[str, Any] = {}
    page = (PAGES / "factorise-an-array.md").read_text("utf-8")
    for example in doctest.DocTestParser().get_examples(page):
        exec(example.source, names)
    fit, hertz, seconds = names["fit"], names["hertz"], names["seconds"]
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    rows = [["V", "V"], *([f"W{k}", f"H{k}"] for k in range(3))]
    panels = figure.subplot_mosaic(rows, height_ratios=[3, 1, 1, 1])
    _image(panels["V"], names["V"] ** 0.5, "0.1", extent=(*seconds[[0, -1]], *hertz[[0, -1]]))
    panels["V"].set(xlabel="Seconds", ylabel="Hz", ylim=(0, 2000), title="V")
    for k, colour in enumerate(COLOURS[:3]):
        panels[f"W{k}"].fill_between(hertz, fit.templates[:, k], color=colour)
        panels[f"W{k}"].set(xlim=(0, 2000), ylabel=f"k = {k}", xlabel="Hz")
        panels[f"H{k}"].fill_between(seconds, fit.activations[k], color=colour)
        panels[f"H{k}"].set(xlim=seconds[[0, -1]], xlabel="Seconds")
        for axes in (panels[f"W{k}"], panels[f"H{k}"]):
            axes.set_yticks([])
            axes.label_outer()
    panels["W0"].set_title("templates[:, k]")
    panels["H0"].set_title("activations[k]")
    return figure


def page_picture(folder: Path) -> bytes:
    """The demo's page, after the steps of the play-along tutorial."""
    audio, score = make_demo.FOLDER / "canon.ogg", make_demo.FOLDER / "canon.musicxml"
    page = stemfold.rehearse(audio, folder, score=score).page
    with closing(Browser(find_chromium(), folder / "profile")) as browser:
        browser.resize(1200, 560)
        browser.open(page)
        browser.wait_for("find('#sheet .bar')")
        for control, value in ("#speed", 75), ("#count-in", 1):
            browser.choose(control, value)
        browser.click("[value=off]")
        browser.click("[data-measure='2']")
        browser.click("[data-measure='3']", shift=True)
        browser.wait_for("find('#bar').value == 3")
        picture: bytes = browser.screenshot()
    return picture


def _image(axes: Axes, values: Floats, colour: str, **options: Any) -> None:
    shades = LinearSegmentedColormap.from_list("", ["white", colour], N=32)
    axes.imshow(values, shades, origin="lower", aspect="auto", **options)


def main() -> None:
    if folders := sys.argv[1:]:
        return write_quartet(Path(folders[0]))
    with tempfile.TemporaryDirectory() as folder:
        (PAGES / "page.png").write_bytes(page_picture(Path(folder)))
        write_quartet(Path(folder))
        audio, score = Path(folder, "quartet.flac"), Path(folder, "quartet.mid")
        stemfold.align(audio, score=score).write(played := Path(folder, "played.csv"))
        stems = stemfold.separate(audio, score=score)
        pictures = {
            "stems": stems_picture(read_audio(audio).samples.T, stems),
            "alignment": alignment_picture(read_score(score), read_score(played)),
            "factors": factors_picture(),
        }
    for name, figure in pictures.items():
        figure.savefig(PAGES / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
