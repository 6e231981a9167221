"""Overlapping partials, told apart by their phases."""

import numpy as np
from numpy.testing import assert_allclose

import stemfold
from stemfold._io import write_score
from stemfold._native import unmixing
from stemfold._recording import Recording
from stemfold._score import Part, Score, pitch_to_hertz
from stemfold._signal.masks import ideal_mask
from stemfold._signal.stft import Grid, stft


def test_the_solver_matches_the_normal_equations():
    generator = np.random.default_rng(0)
    count, bins = 40, 30
    starts, shapes = generator.integers(0, bins - 3, count), generator.normal(size=(count, 4))
    links = 0.95 * np.exp(1j * generator.normal(size=count)) * (np.arange(count) % 10 > 0)
    x, precisions = generator.normal(size=(bins, 2)) @ [1, 1j], generator.uniform(0.1, 1, bins)
    B = np.zeros((bins, count))
    B[starts[:, None] + np.arange(4), np.arange(count)[:, None]] = shapes
    D = (np.eye(count) - np.diag(links[1:], -1)) / np.sqrt(1 - abs(links[:, None]) ** 2)
    expected = np.linalg.solve(B.T * precisions @ B + D.conj().T @ D, B.T @ (precisions * x))
    found = unmixing.solve(
        starts, np.float32(shapes), np.complex64(links), np.complex64(x), np.float32(precisions)
    )
    assert_allclose(found, expected, atol=2e-2)


def test_a_beating_fifth_separates_better_than_the_ideal_mask(tmp_path):
    rate, t = 16000, np.arange(3 * 16000) / 16000
    m, swell = np.arange(1, 9)[:, None], np.sin(np.pi * t / 3) ** 0.3
    notes = {"low": (48, -4), "high": (55, 4)}
    stems = np.float32(
        [
            swell * (np.sin(2 * np.pi * m * pitch_to_hertz(pitch + cents / 100) * t) / m).sum(0)
            for pitch, cents in notes.values()
        ]
    )
    parts = (Part.from_notes(name, [(0, 3, pitch)]) for name, (pitch, _) in notes.items())
    write_score(tmp_path / "fifth.csv", Score(tuple(parts)))
    found = stemfold.separate(
        stems.sum(0), score=tmp_path / "fifth.csv", aligned=True, sample_rate=rate
    )
    spectrogram = stft(Recording(stems.sum(0)[None], rate), Grid(rate, 3000, 750))
    masked = ideal_mask(spectrogram, stems[:, None])[0, 0]
    assert np.sum((found["low"] - stems[0]) ** 2) < 0.5 * np.sum((masked - stems[0]) ** 2)
