"""Spectrograms on an axis of pitch, as PNG images of bounded size."""

import struct
import zlib

import numpy as np

from stemfold._arrays import Floats
from stemfold._recording import Audio
from stemfold._score import pitch_to_hertz
from stemfold._signal.filterbank import triangles
from stemfold._signal.stft import Grid, analyse

LOWEST_PITCH, HIGHEST_PITCH = 24, 126
"""At the lower and the upper edge of a picture: 33 Hz and 11.8 kHz."""

_ROWS = 2 * (HIGHEST_PITCH - LOWEST_PITCH)
_EDGES = pitch_to_hertz(np.linspace(LOWEST_PITCH, HIGHEST_PITCH, _ROWS + 1))
_MOST_COLUMNS = 16_000  # Browsers refuse to draw much wider images.
_FEW_COLUMNS = 4000  # Beyond these, windows overlap no more than they must.
_WINDOW_SECONDS = 0.093
_RANGE_DECIBELS = 66.0
# Few shades keep the files small.
_SHADES = 48
_COLOURS = (
    (12, 13, 20),
    (38, 30, 84),
    (122, 44, 112),
    (214, 84, 72),
    (250, 176, 74),
    (255, 250, 214),
)


def pitch_power(audio: Audio) -> Floats:
    """Power (columns, rows). The columns share out the whole length, and are read as needed."""
    grid = Grid.from_seconds(audio.sample_rate, max(_WINDOW_SECONDS, 8 / audio.sample_rate))
    # Windows overlap by at least a half, so that no drum hit falls between two of them.
    needed = -(-2 * audio.length // grid.window)
    columns = min(-(-audio.length // grid.hop), max(needed, _FEW_COLUMNS), _MOST_COLUMNS)
    per_column = -(-needed // columns)
    centres = (np.arange(columns * per_column) + 0.5) * audio.length / (columns * per_column)
    starts = centres.astype(np.int64).reshape(columns, per_column) - grid.window // 2
    rows = _row_weights(grid)
    power = np.empty((columns, _ROWS), np.float32)
    for block in grid.blocks(columns):
        first, stop = starts[block].min(), starts[block].max() + grid.window
        samples = audio.excerpt(max(0, first), stop).samples
        before = max(0, -first)
        samples = np.pad(samples, ((0, 0), (before, stop - first - before - samples.shape[1])))
        windows = np.lib.stride_tricks.sliding_window_view(samples, grid.window, axis=1)
        magnitude = np.abs(analyse(windows[:, starts[block] - first], grid)[..., : len(rows)])
        power[block] = np.einsum("ctwf,ctwf->tf", magnitude, magnitude) @ rows
    return power


def total_power(power: Floats) -> Floats:
    """Of each column. Low rows are narrower than a bin and share it, so they count for less."""
    return power @ np.minimum(np.diff(_EDGES) * _WINDOW_SECONDS, 1)


def picture(power: Floats, loudest: float) -> bytes:
    """A PNG image of power (columns, rows), in which `loudest` has the brightest colour."""
    decibels = 10 * np.log10(np.maximum(power.T[::-1] / (loudest or 1.0), 1e-12))
    shades = np.round((1 + decibels / _RANGE_DECIBELS).clip(0, 1) * (_SHADES - 1)).astype(np.uint8)
    stops = np.linspace(0, len(_COLOURS) - 1, _SHADES)
    palette = [np.interp(stops, range(len(_COLOURS)), one) for one in np.transpose(_COLOURS)]
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", *power.shape, 8, 3, 0, 0, 0),  # 8 bits, from a palette
        b"PLTE": np.transpose(palette).astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes(), 3),  # 0: no filter
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks.items()
    )


def _row_weights(grid: Grid) -> Floats:
    """Triangles (bins, rows), as wide as a row or a bin, whichever is the wider."""
    centres = np.sqrt(_EDGES[1:] * _EDGES[:-1])
    widths = np.maximum(np.diff(_EDGES), grid.bin_hertz)
    hertz = grid.frequencies[grid.frequencies < centres[-1] + widths[-1]]
    return triangles(hertz, centres, widths[:, None]).T
