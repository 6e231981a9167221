"""Drum transcription: which piece of the kit is struck, when, and how hard."""

from itertools import pairwise

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._factor.model import Group, Model
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter
from stemfold._io.files import PathLike
from stemfold._io.kits import Kit, read_kit
from stemfold._methods.drums.general_midi import CORE
from stemfold._methods.drums.kit import shipped_kit
from stemfold._methods.drums.onsets import Bands, onset_frames
from stemfold._methods.drums.strokes import LEAD_FRAMES
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score

LAGS = 24
ITERATIONS = 25
PRIOR = 0.3
THRESHOLD = 0.2


def transcribe_drums(
    audio: Audio, kit: Kit | PathLike | None = None, progress: Progress = no_progress
) -> Score:
    """The hits in a recording, as a part for each piece that plays."""
    if kit is None:
        kit = Kit(tuple(s for s in shipped_kit().strokes if s.piece in CORE))
    elif not isinstance(kit, Kit):
        kit = read_kit(kit)
    notes: dict[str, list[tuple[float, ...]]] = {piece: [] for piece in kit.pieces}
    count = -(-audio.length // (60 * audio.sample_rate))
    for start, stop in pairwise(n * audio.length // count for n in range(count + 1)):
        bands = Bands.of(audio.excerpt(start, stop))
        onsets = onset_frames(bands.levels)
        if len(onsets):
            for piece, row in zip(kit.pieces, strengths(bands, onsets, kit), strict=True):
                row = row / row.max()
                for t, a in zip(bands.times[onsets], row, strict=True):
                    if a > THRESHOLD:
                        notes[piece].append((t, t + 0.1, kit.of(piece)[-1].key, 127 * a**0.5))
        progress("transcribing", stop / audio.length)
    parts = (Part.from_notes(piece, rows, is_drums=True) for piece, rows in notes.items() if rows)
    return Score(tuple(parts), audio.name)


def strengths(bands: Bands, onsets: Integers, kit: Kit) -> Floats:
    near = (onsets[:, None] - LEAD_FRAMES + np.arange(-1, 2)).clip(0, bands.frames - 1)
    start = np.zeros((len(kit.pieces), bands.frames))
    start[:, near] = bands.levels.sum() / near.size / len(start)
    means = np.array([bands.templates(kit.of(piece), LAGS).mean(axis=0) for piece in kit.pieces])
    templates, activations = Parameter(means, hold=8, rate=0.3), Parameter(start)
    fit(Model([Group("", templates, activations)]), bands.levels[None], iterations=ITERATIONS)
    return activations.value[:, near].sum(axis=2)
