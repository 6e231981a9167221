"""The STFT, its inverse, and the masks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import ShortTimeFFT, get_window

from stemfold._factor.sinusoids import sinusoid_stamps
from stemfold._factor.terms import Stamped, constant
from stemfold._recording import Recording
from stemfold._signal.masks import BINARY, ideal_mask, wiener_masks
from stemfold._signal.stft import Grid, istft, stft


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_the_transform_is_scipys():
    samples = noise(1, 1000)
    ours = stft(Recording(samples, 8000), Grid(8000, 64, 16))
    peer = ShortTimeFFT(get_window("hann", 64), 16, 8000, phase_shift=None)
    assert_allclose(ours.values, peer.stft(samples, 0, ours.frames), atol=1e-5)


@given(length=st.integers(1, 700), half=st.integers(1, 40), hop=st.integers(1, 40))
def test_the_inverse_is_exact(length, half, hop):
    samples, grid = noise(2, length), Grid(8000, 2 * half, min(hop, half))
    assert_allclose(
        istft(stft(Recording(samples, 8000), grid).values, grid, length), samples, atol=1e-5
    )


def test_the_inverse_is_the_least_squares_solution():
    grid = Grid(8000, 8, 2)
    basis = stft(Recording(np.eye(21), 8000), grid).values
    target = noise(*basis.shape[1:], 2) @ [1, 1j]
    # Every bin but the first and the last stands for two of the full spectrum.
    weights = np.sqrt([1, 2, 2, 2, 1])[:, None]
    A, b = (basis * weights).reshape(21, -1).T, (target * weights).ravel()
    expected = np.linalg.lstsq(np.r_[A.real, A.imag], np.r_[b.real, b.imag])[0]
    assert_allclose(istft(target, grid, 21), expected, atol=1e-5)


def test_a_stamp_is_what_a_sinusoid_looks_like():
    grid, hertz = Grid(8000, 512, 128), 1003.9
    tone = np.cos(2 * np.pi * hertz * np.arange(4000) / 8000)
    seen = stft(Recording(tone[None], 8000), grid).magnitude[0, :, 10]
    stamped = Stamped(constant([[[1]]]), sinusoid_stamps(np.array([[hertz]]), grid)).value[0, 0]
    assert_allclose(stamped, seen / seen.sum(), atol=2e-3)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_masks(scale):
    models = np.float32([[3, 0, 2, 0], [1, 0, 2, 5]]) * np.float32(scale)
    assert_allclose(wiener_masks(models, 1)[0], [0.75, 0.5, 0.5, 0], atol=1e-6)
    assert_allclose(wiener_masks(models, 2)[0], [0.9, 0.5, 0.5, 0], atol=1e-6)
    assert_array_equal(wiener_masks(models, BINARY)[0], [1, 0.5, 0.5, 0])


def test_the_ideal_mask_recovers_sources_that_do_not_overlap():
    stems = np.sin(np.outer([0.3, 1.7], np.arange(4000)))[:, None] * np.hanning(4000)
    spectrogram = stft(Recording(stems.sum(0), 8000), Grid(8000, 256, 64))
    assert_allclose(ideal_mask(spectrogram, stems), stems, atol=1e-4)
