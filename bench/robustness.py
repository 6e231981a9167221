"""Mean SDR on the Bach10 quartets when the recording or the score is less than perfect.

python -m bench.robustness
"""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from bench import datasets
from bench.report import print_table
from bench.separation import separated
from stemfold._arrays import Floats
from stemfold._evaluate import sdr
from stemfold._io import read_audio
from stemfold._jobs.separate import Request
from stemfold._recording import Recording
from stemfold._score import Part, Score
from stemfold.signal import write_audio

REVERBERATION_SECONDS = 1.2
NOISE_DECIBELS = 16
WRONG_NOTES = 0.05


class Case(NamedTuple):
    mixture: Recording
    score: Score
    references: Floats


def reverberant_stereo(piece: datasets.Chorale) -> Case:
    """Spaced microphones in a hall, with as much reverberation as direct sound.

    Each player has a pan, a delay of up to 1 ms, and tails of decaying noise of their own. The
    references are the players as the microphones hear them.
    """
    generator, rate = np.random.default_rng(0), piece.mixture.sample_rate
    seconds = np.arange(round(REVERBERATION_SECONDS * rate)) / rate
    decay = 10 ** (-3 * seconds / REVERBERATION_SECONDS) * (seconds > 0.01)
    images = []
    for stem, side in zip(piece.references, np.linspace(-1, 1, len(piece.parts)), strict=True):
        responses = generator.normal(size=(2, len(decay))) * decay / np.sqrt(2 * np.sum(decay**2))
        delays = np.rint(0.0005 * rate * (1 + np.array([side, -side]))).astype(int)
        angle = np.pi / 4 + side * np.pi / 8
        responses[[0, 1], delays] = np.cos(angle), np.sin(angle)
        images.append(fftconvolve(stem, responses)[:, : stem.shape[1]])
    references = np.array(images, np.float32)
    return Case(replace(piece.mixture, samples=references.sum(axis=0)), piece.score, references)


def mp3(piece: datasets.Chorale) -> Case:
    """Through the MP3 encoder that stemfold writes with."""
    peak = np.abs(piece.mixture.samples).max()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mixture.mp3")
        write_audio(path, piece.mixture.samples.T * 0.9 / peak, piece.mixture.sample_rate)
        return Case(read_audio(path), piece.score, piece.references)


def noise(piece: datasets.Chorale) -> Case:
    """White noise, which the stems must share out since they add up to the input."""
    samples = piece.mixture.samples
    hiss = np.random.default_rng(0).standard_normal(samples.shape, np.float32)
    noisy = samples + hiss * samples.std() * 10 ** (-NOISE_DECIBELS / 20)
    return Case(replace(piece.mixture, samples=noisy), piece.score, piece.references)


def wrong_notes(piece: datasets.Chorale) -> Case:
    """Some of each part's notes are written one or two semitones from what is played."""
    generator = np.random.default_rng(0)

    def spoiled(part: Part) -> Part:
        pitches = part.pitches.copy()
        wrong = generator.choice(len(part), int(np.ceil(WRONG_NOTES * len(part))), replace=False)
        pitches[wrong] += generator.choice([-2, -1, 1, 2], len(wrong))
        return replace(part, pitches=pitches)

    score = replace(piece.score, parts=tuple(map(spoiled, piece.score.parts)))
    return Case(piece.mixture, score, piece.references)


CONDITIONS: dict[str, Callable[[datasets.Chorale], Case]] = {
    "reverberant stereo": reverberant_stereo,
    "MP3": mp3,
    f"white noise at {NOISE_DECIBELS} dB": noise,
    f"{WRONG_NOTES:.0%} wrong notes": wrong_notes,
}


def main() -> None:
    rows = []
    for title, condition in CONDITIONS.items():
        scores = [
            [
                sdr(case.references, separated(case.mixture, Request(case.score, method=method)))
                for method in ("comb", None)
            ]
            for case in map(condition, datasets.bach10())
        ]
        comb, default = np.mean(scores, axis=(0, 2))
        rows.append((title, comb, default, default - comb))
    print_table(["Bach10, published MIDI", "comb", "default", "gain, dB"], rows)


if __name__ == "__main__":
    main()
