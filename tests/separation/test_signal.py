"""The shared signal blocks, against scipy and against their definitions."""

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

from stemfold._factor.sinusoids import Partials
from stemfold._recording import Recording
from stemfold._signal import filterbank, onsets, peaks, pieces
from stemfold._signal.stft import Grid, stft
from stemfold._signal.tuning import estimate_tuning

GRID = Grid(8000, 512, 128)
VALUES = np.random.default_rng(0).random((3, 5000))


def tone(hertz, amplitudes, rate=8000):
    phases = 2 * np.pi * np.outer(np.arange(2 * rate) / rate, hertz)
    return Recording((np.sin(phases) @ amplitudes)[None].astype(np.float32), rate)


@pytest.mark.parametrize("reach", [1, 4])
def test_neighbourhoods_match_scipy(reach):
    size = {"size": 2 * reach + 1, "mode": "nearest"}
    highest = scipy.ndimage.maximum_filter1d(VALUES, **size)
    assert_array_equal(peaks.running_max(VALUES, reach), highest)
    assert_array_equal(peaks.is_peak(VALUES, reach), highest == VALUES)
    assert_allclose(
        peaks.running_mean(VALUES, reach), scipy.ndimage.uniform_filter1d(VALUES, **size)
    )


def test_summits_are_scipys_peaks_and_a_plateau_has_one():
    assert_array_equal(
        np.flatnonzero(peaks.summits(VALUES[0])), scipy.signal.find_peaks(VALUES[0])[0]
    )
    assert peaks.summits(np.array([3.0, 1, 2, 2, 1, 4])).tolist() == [0, 0, 2, 0, 0, 0]


def test_the_rise_across_blocks_and_at_the_ends():
    padded = np.pad(np.pad(VALUES, [(0, 0), (3, 0)]), [(0, 0), (0, 2)], "edge") + 0.1
    expected = np.log(padded[:, 5:] / padded[:, :-5]).clip(0)
    assert_allclose(onsets.log_rise(VALUES, 0.1, before=3, after=2), expected)


def test_bands_apply_masks_each_bins_energy():
    bands = filterbank.Bands(GRID, filterbank.band_centres(GRID, 100, 2000, 1.05))
    inside = (GRID.frequencies >= 100) & (GRID.frequencies <= bands.hertz[-1])
    magnitude = VALUES.T[: GRID.bins]
    assert np.diff(bands.hertz).min() >= GRID.bin_hertz
    assert_allclose(
        (bands.pool(magnitude) ** 2).sum(axis=0), (magnitude[inside] ** 2).sum(axis=0), rtol=1e-5
    )


@pytest.mark.parametrize("on_bands", [False, True])
def test_a_template_looks_like_the_tone_that_it_stands_for(on_bands):
    partials, amplitudes = Partials.of([57, 64], 3, [0, 30], 1e-3), np.array([1, 0.5, 0.7])
    hertz = 440 * 2 ** (-4.7 / 12) * np.array([1, 2 * 1.003**0.5, 3 * 1.008**0.5])
    axis, seen = GRID, stft(tone(hertz, amplitudes), GRID).magnitude[0, :, 20:21]
    if on_bands:
        axis = filterbank.Bands(GRID, filterbank.band_centres(GRID, 100, 2000, 1.03))
        seen = axis.pool(seen)
    template = partials.templates(amplitudes, axis).value[3, 0]
    assert_allclose(template / template.max(), seen[:, 0] / seen.max(), atol=0.06)


@pytest.mark.parametrize("rate", [8000, 44100])
def test_tuning_at_any_rate(rate):
    recording = tone(np.array([220, 440, 880]) * 2 ** (-23 / 1200), np.ones(3), rate)
    assert estimate_tuning(recording) == pytest.approx(-23, abs=0.5)


@pytest.mark.parametrize(("length", "step"), [(1, 1), (1000, 1), (1001, 7), (2999, 64)])
def test_pieces_cover_a_recording_once(length, step):
    audio = Recording(VALUES[:1, :length], 100)
    cuts = list(pieces.cut(audio, 5, before=1, after=2, step=step))
    own = [sound.samples[:, start - first : stop - first] for first, start, stop, sound in cuts]
    assert_array_equal(np.hstack(own), audio.samples)
    assert all(
        p.first % step == p.start % step == 0 and p.stop - p.start < 500 + step for p in cuts
    )


def test_excerpts_reach_both_ends():
    audio = Recording(VALUES[:1], 100)
    assert [each.start_seconds for each in pieces.excerpts(audio, 3, 2)] == [0, 24, 48]
    assert [each.length for each in pieces.excerpts(audio, 3, 60)] == [5000]
