"""Draw the README's picture of a muted singer: `python -m scripts.make_muted_picture`.

The song is made up: a synthetic voice with words, and the Fluid sound font's piano, in a room.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import stemfold
from scripts.made_up.ensembles import perform, place
from stemfold._io import write_score
from stemfold._score import Score
from stemfold.signal import stft

PICTURE = Path(__file__).parents[1] / "docs" / "muted.png"
SAMPLE_RATE, SECONDS, RANGE_DB = 22050, 7.0, 75


def main() -> None:
    for seed in itertools.count():
        song = perform(random := np.random.default_rng(seed), SECONDS, SAMPLE_RATE)
        if [part.instrument for part in song.parts] == ["voice", "piano"]:
            break
    voice, piano = place(random, song, SAMPLE_RATE).mT
    with tempfile.TemporaryDirectory() as folder:
        write_score(score := Path(folder, "song.csv"), Score(tuple(song.parts)))
        stems = stemfold.separate(voice + piano, sample_rate=SAMPLE_RATE, score=score)
    sounds = {
        "The recording": voice + piano,
        "With the singer muted": stems["piano"],
        "The true piano": piano,
    }
    magnitudes = (stft(x, SAMPLE_RATE, window_seconds=0.046).magnitude for x in sounds.values())
    decibels = 20 * np.log10([each.mean(axis=0) + 1e-9 for each in magnitudes])
    figure, peak = Figure(figsize=(9, 3), layout="constrained"), decibels.max()
    scale = {"vmin": peak - RANGE_DB, "vmax": peak - 10, "extent": (0, SECONDS, 0, 11.025)}
    for axes, title, image in zip(figure.subplots(1, 3), sounds, decibels, strict=True):
        axes.imshow(image, "Greys", origin="lower", aspect="auto", **scale)
        axes.set_title(title, loc="left")
        axes.set(xlabel="Seconds", ylabel="kHz")
        axes.label_outer()
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
