"""The small network that tells which pieces are struck. scripts/make_drum_detector.py trains it.

Three convolutions run over time and frequency, and then dilated ones over time alone, so that an
output rests on a second and a half to either side. A ride differs from a hi-hat by what follows.
"""

import numpy as np

from stemfold._arrays import Floats
from stemfold._io.kits import BAND_HERTZ
from stemfold._methods.default.drums.onsets import HIGHEST_HERTZ, RISE_FRAMES, BandLevels
from stemfold._models.drums.kit import SHIPPED_KIT
from stemfold._models.networks import affine, logistic, read_layers
from stemfold._signal.onsets import log_rise

DETECTOR_FILE = SHIPPED_KIT.with_name("detector.npz")
PIECES = ("kick", "snare", "hihat", "toms", "crash", "ride")
BANDS = int((BAND_HERTZ < HIGHEST_HERTZ).sum())
STEP_FRAMES = 2
"""The network has an output for every second frame."""
STRIDES = ((STEP_FRAMES, 1), (1, 2), (1, 2))
"""Of the first layers, in frames and in bands."""
DILATIONS = (1, 2, 4, 8, 16, 32)

_FLOOR = 2e-4


def features(levels: Floats, troughs: Floats) -> Floats:
    """(frames, BANDS, 4), whatever the gain. Bands that the sample rate lacks count as silent."""
    scale = np.quantile(levels.max(axis=0), 0.98) + 0.03 * levels.max() + 1e-30
    levels, troughs = (
        np.pad(each / np.float32(scale), ((0, BANDS - len(each)), (0, 0)))
        for each in (levels, troughs)
    )
    logs = np.log(levels + _FLOOR)
    planes = (
        logs / 2 + 2,
        logs - np.log(levels.mean(axis=1, keepdims=True) + _FLOOR),
        2 * log_rise(levels, _FLOOR, before=RISE_FRAMES),
        np.log(troughs + _FLOOR) - np.log(troughs.mean(axis=1, keepdims=True) + _FLOOR),
    )
    return np.stack(planes, dtype=np.float32).T


def probabilities(bands: BandLevels) -> Floats:
    """(PIECES, steps): that a piece is struck at each step."""
    weights = iter(read_layers(DETECTOR_FILE))
    values = features(bands.levels, bands.troughs)
    for in_time, in_bands in STRIDES:
        padded = np.pad(values, ((1, 1), (1, 1), (0, 0)))
        patches = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(0, 1))
        patches = patches[::in_time, ::in_bands]
        values = affine(patches.reshape(*patches.shape[:2], -1), next(weights)).clip(0)
    values = affine(values.reshape(len(values), -1), next(weights)).clip(0)
    for reach in DILATIONS:
        padded = np.pad(values, ((reach, reach), (0, 0)))
        taps = np.stack([padded[: -2 * reach], values, padded[2 * reach :]], axis=-1)
        values = values + affine(taps.reshape(len(values), -1), next(weights)).clip(0)
    return logistic(affine(values, next(weights)).T)
