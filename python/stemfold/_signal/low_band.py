"""Working on the low band alone, where nearly all the energy and all the overlaps are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import soxr

from stemfold._arrays import Floats
from stemfold._recording import Recording
from stemfold._signal.masks import wiener_masks

_BLOCK_SAMPLES = 1 << 15


def decimation(sample_rate: int, hertz: float) -> int:
    """The largest power of two by which the rate can fall and still hold that frequency."""
    return 1 << max(0, int(np.log2(sample_rate / (2 * hertz))))


def low_band(piece: Recording, factor: int) -> Recording:
    """The piece with one sample for every `factor`."""
    if factor == 1:
        return piece
    padded = np.pad(piece.samples, [(0, 0), (0, -piece.length % factor)])
    samples = np.array([soxr.resample(row, factor, 1) for row in padded])
    return replace(piece, samples=samples, sample_rate=round(piece.sample_rate / factor))


def high_shares(models: Floats, trebles: Sequence[float], exponent: float) -> Floats:
    """Each source's share (sources, channels or 1, frames) of all that lies above the models' bins.

    It follows the top third of those, times how much of its level each source keeps in the treble.
    """
    tops = models[:, :, 2 * models.shape[2] // 3 :].sum(axis=2)
    return wiener_masks(tops * np.array(trebles, np.float32)[:, None, None], exponent)


def silence_rests(stems: Floats, models: Floats, hop: int) -> None:
    """Take out what a long filter has smeared into the frames in which a source has no model."""
    sounding = models.max(axis=2).any(axis=1)
    sounding |= ~sounding.any(axis=0)
    for source in np.flatnonzero(~sounding.all(axis=1)):
        gains = _between_frames(sounding[source].astype(np.float32), hop)
        stems[source, :, : len(gains)] *= gains[: stems.shape[2]]


def with_high_band(
    piece: Recording, factor: int, stems: Floats, shares: Floats, hop: int
) -> Floats:
    """Stems (sources, channels, length) that add up to the piece, from those of its low band.

    What they lack is divided by `shares`, whose frames lie `hop` of their samples apart.
    """
    whole = np.empty((*stems.shape[:2], piece.length), np.float32)
    for row in np.ndindex(stems.shape[:2]):
        whole[row] = (
            soxr.resample(stems[row], 1, factor)[: piece.length] if factor > 1 else stems[row]
        )
    hop *= factor
    step = max(1, _BLOCK_SAMPLES // hop)
    for frame in range(0, -(-piece.length // hop), step):
        samples = slice(frame * hop, (frame + step) * hop)
        rest = piece.samples[:, samples] - whole[..., samples].sum(axis=0)
        for stem, share in zip(whole, shares[..., frame : frame + step + 1], strict=True):
            stem[:, samples] += _between_frames(share, hop)[:, : rest.shape[1]] * rest
    return whole


def _between_frames(values: Floats, hop: int) -> Floats:
    """Straight lines through values (..., frames), with `hop` samples from each to the next."""
    ramp = np.arange(hop, dtype=np.float32) / hop
    lines = values[..., :-1, None] + np.diff(values)[..., None] * ramp
    return lines.reshape(*values.shape[:-1], -1)
