"""What a score from the web says of the notes that were played."""

from dataclasses import replace

import numpy as np

from scripts.made_up import Random
from stemfold._score import Part


def written(random: Random, part: Part, *, errors: float) -> Part:
    """With no dynamics, loosely aligned, and with about that share of wrong and missing notes."""
    count, knots = len(part), np.arange(0, part.offsets.max(initial=0) + 2)
    drift = random.normal(0.01, random.choice([0.01, 0.02, 0.05]), len(knots))
    shifts = np.interp(part.onsets, knots, drift) + random.normal(0, 0.015, count)
    onsets, offsets = (part.onsets + shifts).clip(0), part.offsets + shifts
    if part.instrument != "piano" and random.random() < 0.6:  # Short notes are written in full.
        following = np.r_[onsets[1:], np.inf]
        offsets = np.where(following - offsets < 0.5, following, offsets)
    slips = random.choice([-12, -2, -1, 1, 2, 12], count) * (random.random(count) < errors / 2)
    notes = np.c_[onsets, np.maximum(offsets, onsets + 0.05), part.pitches + slips]
    kept = notes[random.random(count) >= errors / 2]
    return replace(Part.from_notes(part.name, kept.tolist()), instrument=part.instrument)
