"""The notes that known instruments play in a recording with no score."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from stemfold._align.bands import GRID as TUNING_GRID
from stemfold._arrays import Floats, Integers
from stemfold._io import resample
from stemfold._io.instruments import Instrument
from stemfold._models.instruments.names import program_of_name
from stemfold._models.instruments.players import Player, line_up
from stemfold._pitch.named.bands import Bands
from stemfold._pitch.named.salience import listen
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score
from stemfold._signal.stft import Grid, stft
from stemfold._signal.tuning import tuning_votes

WINDOW_SECONDS = 0.0929
PIECE_FRAMES, CONTEXT_FRAMES = 1800, 90
SHORTEST_NOTE_FRAMES = 3
# A pitch is played again where its level dips below this part of the peaks on both sides.
DIP, DIP_FRAMES = 0.7, 6


def find_notes(
    audio: Audio,
    instruments: Sequence[str | Instrument | Player],
    progress: Progress = no_progress,
    *,
    tuning_cents: float | None = None,
) -> Score:
    """A part for each instrument, which may have no notes.

    Args:
        instruments: Instruments, or items as --instruments has them.
        tuning_cents: How far the recording lies above A = 440 Hz. By default it is estimated.
    """
    players = line_up(instruments)
    if tuning_cents is None:
        tuning_cents = estimate_tuning(audio)
    grid = Grid.from_seconds(audio.sample_rate, WINDOW_SECONDS)
    bands = Bands(grid, per_octave=36, highest_hertz=7000, exponent=0.5)
    frames = grid.frames(audio.length)
    edges = np.linspace(0, frames, -(-frames // PIECE_FRAMES) + 1).astype(int)
    cells, levels = [], []
    for start, stop in pairwise(edges.tolist()):
        first = max(start - CONTEXT_FRAMES, 0)
        piece = audio.excerpt(first * grid.hop, (stop + CONTEXT_FRAMES) * grid.hop)
        spectra = bands.pool(stft(piece, grid).magnitude.mean(axis=0))
        roll = listen(spectra, bands, players, tuning_cents)[..., start - first : stop - first]
        cells.append(np.argwhere(roll) + np.array([0, 0, start]))
        levels.append(roll[roll > 0])
        progress("listening", stop / frames)

    notes = np.array(list(_notes(np.concatenate(cells), np.concatenate(levels)))).reshape(-1, 5)
    notes[:, 1:3] *= grid.hop_seconds
    # MIDI's amplitude goes with the square of the velocity, as it does with these levels.
    notes[:, 4] = np.rint(110 * notes[:, 4] / notes[:, 4].max(initial=1e-30)).clip(1)
    parts = (
        Part.from_notes(
            player.name,
            notes[notes[:, 0] == n, 1:].tolist(),
            program=program_of_name(player.instrument.name),
        )
        for n, player in enumerate(players)
    )
    return Score(tuple(parts), audio.name)


def estimate_tuning(audio: Audio) -> float:
    """Cents above A = 440 Hz, from −50 to 50, judged by up to twelve seconds from all over."""
    second = audio.sample_rate
    starts = np.linspace(0, max(audio.length - second, 0), min(12, audio.length // second + 1))
    excerpts = (audio.excerpt(int(start), int(start) + second) for start in starts)
    spectra = (stft(resample(each, TUNING_GRID.sample_rate), TUNING_GRID) for each in excerpts)
    votes = sum(tuning_votes(np.square(each.magnitude).sum(axis=0).T) for each in spectra)
    return float(np.angle(votes) * 50 / np.pi)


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
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(levels, DIP_FRAMES, mode="edge"), 2 * DIP_FRAMES + 1
    )
    lower_peak = np.minimum(around[:, :DIP_FRAMES].max(axis=1), around[:, DIP_FRAMES:].max(axis=1))
    return np.flatnonzero((around.argmin(axis=1) == DIP_FRAMES) & (levels < DIP * lower_peak))
