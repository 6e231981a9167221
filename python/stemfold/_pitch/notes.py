"""From the pitches that each player plays in each frame to a score, piece by piece."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._pitch.places import Places
from stemfold._pitch.presence.odds import Presence
from stemfold._progress import Progress
from stemfold._recording import Audio
from stemfold._score import Part, Score
from stemfold._signal.filterbank import Bands, band_centres
from stemfold._signal.peaks import is_peak, running
from stemfold._signal.pieces import cut
from stemfold._signal.stft import Grid, stft

WINDOW_SECONDS = 0.0929
LOWEST_HERTZ, HIGHEST_HERTZ, BANDS_PER_OCTAVE = 25, 7000, 36
PIECE_SECONDS, CONTEXT_SECONDS = 42, 2.1
SHORTEST_NOTE_FRAMES = 3
# A pitch is played again where its level dips below this part of the peaks on both sides.
DIP, DIP_FRAMES = 0.7, 6


@dataclass(frozen=True, eq=False)
class Heard:
    """What a piece of a recording shows, whoever plays."""

    bands: Bands
    spectra: Floats
    """(bands, frames)"""
    tuning_cents: float
    presence: Presence
    places: Places | None
    """None in mono."""


def notes_played(
    audio: Audio,
    names: Sequence[str],
    play: Callable[[Heard], Floats],
    progress: Progress,
    *,
    tuning_cents: float,
    window_seconds: float = WINDOW_SECONDS,
) -> Score:
    """A part for each name, which may have no notes.

    `play` gives levels (players, MIDI pitches, frames) that are zero where a pitch is not played.
    """
    grid = Grid.from_seconds(audio.sample_rate, window_seconds)
    lowest = np.ceil(LOWEST_HERTZ / grid.bin_hertz) * grid.bin_hertz
    highest = min(HIGHEST_HERTZ, grid.sample_rate / 2)
    bands = Bands(grid, band_centres(grid, lowest, highest, 2 ** (1 / BANDS_PER_OCTAVE)), 0.5)
    cells, levels, margin = [], [], CONTEXT_SECONDS
    for piece in cut(audio, PIECE_SECONDS, before=margin, after=margin, step=grid.hop):
        first, start, stop = (-(-sample // grid.hop) for sample in piece[:3])
        spectrogram = stft(piece.sound, grid)
        spectra = bands.pool(spectrogram.magnitude.mean(axis=0))
        times = np.arange(spectrogram.frames) * grid.hop_seconds
        presence = Presence.of(piece.sound, tuning_cents, times)
        places = Places.of(spectrogram, bands, tuning_cents) if audio.channels > 1 else None
        roll = play(Heard(bands, spectra, tuning_cents, presence, places))
        roll = roll[..., start - first : stop - first + (piece.stop == audio.length)]
        cells.append(np.argwhere(roll) + np.array([0, 0, start]))
        levels.append(roll[roll > 0])
        progress("listening", piece.stop / audio.length)

    notes = np.array(list(_notes(np.concatenate(cells), np.concatenate(levels)))).reshape(-1, 5)
    notes[:, 1:3] *= grid.hop_seconds
    # MIDI's amplitude goes with the square of the velocity, as it does with these levels.
    notes[:, 4] = np.rint(110 * notes[:, 4] / notes[:, 4].max(initial=1e-30)).clip(1)
    parts = (
        Part.from_notes(name, notes[notes[:, 0] == n, 1:].tolist()) for n, name in enumerate(names)
    )
    return Score(tuple(parts), audio.name)


def _notes(cells: Integers, levels: Floats) -> Iterator[tuple[float, ...]]:
    """(player, first frame, end frame, pitch, level) from rows of (player, pitch, frame)."""
    order = np.lexsort(cells.T[::-1])
    cells, levels = cells[order], levels[order]
    breaks = np.flatnonzero((np.diff(cells, axis=0) != (0, 0, 1)).any(axis=1)) + 1
    for start, stop in pairwise([0, *breaks, len(cells)] if len(cells) else []):
        (player, pitch, frame), held = cells[start], levels[start:stop]
        for first, end in pairwise([0, *_dips(held), len(held)]):
            if end - first >= SHORTEST_NOTE_FRAMES:
                yield player, frame + first, frame + end, pitch, held[first:end].max()


def _dips(levels: Floats) -> Integers:
    around = running(levels, DIP_FRAMES, DIP_FRAMES)
    lower_peak = np.minimum(around[:, :DIP_FRAMES].max(axis=1), around[:, DIP_FRAMES:].max(axis=1))
    return np.flatnonzero(is_peak(-levels, DIP_FRAMES) & (levels < DIP * lower_peak))
