"""The filter that knows where the players stand, and the split into a low and a high band."""

import numpy as np
import pytest

from bench.scenes import plain_sdr
from stemfold._native import unmixing
from stemfold._recording import Recording
from stemfold._signal.low_band import low_band, with_high_band
from stemfold._signal.spatial import spatial_filter


def packed(matrices):
    """(sources, bins, channels, channels) as the kernels store them."""
    return np.moveaxis(np.triu(matrices.real) + np.tril(matrices.imag.mT, -1), 1, -1)


@pytest.mark.parametrize("channels", [2, 3, 5])
def test_the_kernels_match_the_formulas(channels):
    generator, shape = np.random.default_rng(0), (3, channels, 7, 2 * unmixing.BIN_STEP)
    images = (generator.normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)
    sums = np.zeros((3, channels, channels, shape[-1]), np.float32)
    clutter, amplitudes = np.zeros((3, shape[-1]), np.float32), np.empty_like(images[:, 0].real)
    unmixing.measure(images, shape[-1], sums, clutter, amplitudes)
    powers = np.square(np.abs(images)).sum(axis=1)
    weights = (powers / powers.sum(axis=0)) ** 4 / np.sqrt(powers)
    R = np.einsum("stf,satf,sbtf->sfab", weights, images, images.conj())
    np.testing.assert_allclose(sums, packed(R), atol=1e-3)
    np.testing.assert_allclose(amplitudes, np.sqrt(powers), rtol=1e-4)

    R += np.eye(channels)
    R /= np.trace(R, 0, 2, 3)[..., None, None]
    v, out = amplitudes / amplitudes.sum(axis=0), np.empty_like(images)
    unmixing.filter(images, shape[-1], packed(R).astype(np.float32, "C"), amplitudes, 0, 0.6, out)
    means = 0.6 * np.einsum("sfab,sbtf->satf", R, images)
    inverse = np.linalg.inv(np.einsum("stf,sfab->tfab", v, R))
    rest = np.einsum("stf,sfab,tfbc,ctf->satf", v, R, inverse, (images - means).sum(axis=0))
    np.testing.assert_allclose(out, means + rest, atol=1e-3)


def test_what_leaked_from_another_place_is_given_back():
    generator = np.random.default_rng(0)
    turns = np.repeat([[1, 0, 1, 1], [0, 1, 1, 1]], 8000, axis=1)
    sounds = turns * generator.normal(size=turns.shape)
    true = np.float32([[sounds[0], np.roll(sounds[0], 9)], [np.roll(sounds[1], 4), sounds[1]]])
    masked = np.float32(np.where(turns.all(axis=0), 0.8 * true + 0.2 * true[::-1], true))
    filtered = spatial_filter(masked, 8000, 0.1).stems
    np.testing.assert_allclose(filtered.sum(axis=0), true.sum(axis=0), atol=1e-4)
    assert (plain_sdr(true, filtered) > plain_sdr(true, masked) + 3).all()


@pytest.mark.parametrize("length", [1, 4001, 70_000])
def test_the_high_band_goes_by_the_shares(length):
    low, high = np.sin(np.outer([0.1, 2.0], np.arange(length)), dtype=np.float32)
    piece = Recording((low + high)[None], 16000)
    band = low_band(piece, 4).samples
    shares = np.ones((2, 1, -(-band.shape[1] // 100) + 1), np.float32) * [[[0]], [[1]]]
    stems = with_high_band(piece, 4, np.array([band, 0 * band]), shares, 100)
    np.testing.assert_allclose(stems.sum(axis=0), piece.samples, atol=1e-5)
    np.testing.assert_allclose(stems[0, 0, 1000:-1000], low[1000:-1000], atol=1e-3)
