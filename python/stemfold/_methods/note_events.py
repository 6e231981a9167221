"""Transcribing a recording of any length, a piece at a time.

A piece yields strokes and releases, not notes, so that a note may end in a later piece.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._io import resample
from stemfold._models.keys import SAMPLE_RATE
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio, Recording
from stemfold._score import Part
from stemfold._signal.pieces import cut
from stemfold._signal.stft import Grid, stft
from stemfold._signal.tuning import cents_of, peak_votes

_PIECE_SECONDS = 40.0
_MARGIN_SECONDS = 1.5
_SHORTEST_SECONDS = 0.05
_SILENCE = 1e-3
_MEDIAN_VELOCITY = 70
_GRID = Grid(sample_rate=12800, window=1024, hop=512)


class Events(NamedTuple):
    strokes: Floats
    """Rows of (seconds, pitch, amplitude)."""
    releases: Floats
    """Rows of (seconds, pitch). The release of a key that is not sounding is ignored."""


Detector = Callable[[Recording, float], Events]
"""Given a mono piece at SAMPLE_RATE and its tuning in cents. Times count from the piece's start.

The loudest moment of the whole recording has a root mean square of one.
"""


def transcribe_in_pieces(
    audio: Audio, detect: Detector, *, name: str, progress: Progress = no_progress
) -> Part:
    loudest, tuning_cents = level_and_tuning(audio, progress)
    strokes, releases = [np.empty((0, 3))], [np.empty((0, 2))]
    for start, stop, piece in _pieces(audio, "transcribing", progress):
        if np.abs(piece.samples).max(initial=0) <= _SILENCE * loudest:
            continue
        events = detect(replace(piece, samples=piece.samples / loudest), tuning_cents)
        for found, kept in zip(events, (strokes, releases), strict=True):
            found[:, 0] = np.maximum(found[:, 0] + piece.start_seconds, 0)
            # Two pieces may time one event a little differently: better both keep it than neither.
            beyond = np.maximum(start - found[:, 0], found[:, 0] - stop)
            kept.append(found[beyond < _SHORTEST_SECONDS / 2])
    events = Events(np.concatenate(strokes), np.concatenate(releases))
    return pair_events(events, name=name, seconds=audio.length / audio.sample_rate)


def level_and_tuning(audio: Audio, progress: Progress = no_progress) -> tuple[float, float]:
    """The root mean square of the loudest moment, and the tuning in cents from A = 440 Hz."""
    loudest, votes = 0.0, 0j
    for _, _, piece in _pieces(audio, "listening", progress):
        if peak := float(np.abs(piece.samples).max(initial=0)):
            scaled = replace(piece, samples=piece.samples / peak)
            power = stft(resample(scaled, _GRID.sample_rate), _GRID).magnitude[0] ** 2
            energy = 2 * power.sum(axis=0).max() / np.sum(_GRID.taper**2)
            loudest = max(loudest, peak * float(np.sqrt(energy / _GRID.window)))
            votes += peak * peak_votes(power.T, _GRID)
    return loudest, cents_of(votes)


def pair_events(events: Events, *, name: str, seconds: float) -> Part:
    """Each stroke lasts until its key is next released or struck, or the recording ends."""
    notes = [np.empty((0, 4))]
    for pitch in np.unique(events.strokes[:, 1]):
        strokes = events.strokes[(events.strokes[:, 1] == pitch) & (events.strokes[:, 0] < seconds)]
        strokes = strokes[np.argsort(strokes[:, 0])]
        strokes = strokes[np.diff(strokes[:, 0], prepend=-np.inf) > _SHORTEST_SECONDS]
        onsets = strokes[:, 0]
        ends = np.sort(np.r_[events.releases[events.releases[:, 1] == pitch, 0], onsets, np.inf])
        offsets = np.minimum(ends[np.searchsorted(ends, onsets + _SHORTEST_SECONDS)], seconds)
        notes.append(np.c_[onsets, offsets, strokes[:, 1:]])
    rows = np.concatenate(notes)
    if len(rows):
        # A recording's gain is unknown, so only ratios count. In MIDI, amplitude is velocity².
        velocities = _MEDIAN_VELOCITY * np.sqrt(rows[:, 3] / np.median(rows[:, 3]))
        rows[:, 3] = np.clip(np.rint(velocities), 1, 127)
    return Part.from_notes(name, rows.tolist())


def _pieces(
    audio: Audio, stage: str, progress: Progress
) -> Iterator[tuple[float, float, Recording]]:
    """The start and stop of each piece in seconds, and its sound with a margin on both sides."""
    rate, margin = audio.sample_rate, _MARGIN_SECONDS
    for first, start, stop, sound in cut(audio, _PIECE_SECONDS, before=margin, after=margin):
        progress(stage, start / max(audio.length, 1))
        piece = replace(_mono(sound), start_seconds=first / rate)
        yield start / rate, stop / rate, resample(piece, SAMPLE_RATE)
    progress(stage, 1.0)


def _mono(piece: Recording) -> Recording:
    """The mean of the channels, or the loudest one where a reversed cable makes them cancel."""
    mono, peaks = piece.mono(), np.abs(piece.samples).max(axis=1, initial=0)
    if np.abs(mono.samples).max(initial=0) >= 0.25 * peaks.max():
        return mono
    return replace(piece, samples=piece.samples[[peaks.argmax()]])
