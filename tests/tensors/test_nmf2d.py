import numpy as np
import pytest

from stemfold import InputError, beta_divergence
from stemfold._factor.log_frequency import LogAxis, log_frequency
from stemfold._factor.nmf2d import nmf2d


def render(W, H):
    (bins, rank, lags), (_, shifts, frames) = W.shape, H.shape
    V = np.zeros((bins, frames))
    for k, z, lag in np.ndindex(rank, shifts, lags):
        V[z:, lag:] += np.outer(W[: bins - z, k, lag], H[k, z, : frames - lag])
    return V


def problem(dtype):
    generator = np.random.default_rng(1)
    shapes = (30, 21), (30, 2, 3), (2, 6, 21)
    return [generator.uniform(0.1, 1, shape).astype(dtype) for shape in shapes]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_iteration_follows_the_equations(dtype):
    V, W, H = problem(dtype)
    fit = nmf2d(V, templates=W, activations=H, iterations=1)
    for factor, slope in (H, lambda unit: render(W, unit)), (W, lambda unit: render(unit, H)):
        ratio = V / render(W, H)
        slopes = [slope(unit.reshape(factor.shape)) for unit in np.eye(factor.size)]
        factor *= np.reshape([(ratio * s).sum() / s.sum() for s in slopes], factor.shape)
    np.testing.assert_allclose(fit.activations, H, rtol=1e-4)
    np.testing.assert_allclose(fit.templates, W, rtol=1e-4)
    np.testing.assert_allclose(fit.reconstruct(), render(W, H), rtol=1e-4)
    np.testing.assert_allclose(fit.reconstruct(1), render(W[:, 1:], H[1:]), rtol=1e-4)
    assert fit.templates.dtype == dtype
    assert fit.costs[-1] == pytest.approx(beta_divergence(V, render(W, H)), rel=1e-4)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "options", [{}, {"solver": "accelerated", "sparsity": 0.1}, {"beta": 0.5}, {"weights": 2.0}]
)
def test_channels_and_options(channels, options):
    V = np.random.default_rng(0).uniform(0.1, 1, (channels, 30, 21)).astype(np.float32)
    fit = nmf2d(V, rank=2, frames=2, shifts=5, iterations=20, **options)
    assert fit.gains.shape == (channels, 2)
    assert np.all(np.diff(fit.costs) <= 1e-5 * fit.costs[1:])
    parts = [render(fit.templates[:, [k]], fit.activations[[k]]) for k in range(2)]
    model = np.tensordot(fit.gains, parts, 1)
    np.testing.assert_allclose(fit.reconstruct(), model, rtol=1e-4)
    cost = beta_divergence(V, model, options.get("beta", 1), weights=options.get("weights"))
    penalty = options.get("sparsity", 0) * fit.activations.sum()
    assert fit.costs[-1] == pytest.approx(cost + penalty, rel=1e-3)


def test_a_planted_melody_is_recovered():
    W, H = np.zeros((40, 1, 1)), np.zeros((1, 8, 30))
    W[[3, 15, 22, 27], 0, 0] = 1, 0.6, 0.4, 0.2
    melody = np.repeat([0, 4, 7, 2, 5, 1], 5)
    H[0, melody, np.arange(30)] = 1
    fit = nmf2d(render(W, H).astype(np.float32), rank=1, frames=1, shifts=16, iterations=200)
    found = fit.activations[0].argmax(axis=0)
    np.testing.assert_array_equal(found - found[0], melody)


def test_silence_gives_a_silent_model():
    assert not nmf2d(np.zeros((20, 9), np.float32), 2, 2, 6).reconstruct().max() > 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank": 0, "frames": 1, "shifts": 2}, "rank must be"),
        ({"rank": 1, "frames": 10, "shifts": 2}, "10 frames are longer"),
        ({"rank": 1, "frames": 1, "shifts": 21}, "21 shifts are more"),
        ({"rank": 1, "frames": 1}, "Give shifts"),
        ({"rank": 1, "frames": 1, "shifts": 2, "gains": [[1.0]]}, "gains needs"),
    ],
)
def test_impossible_settings(arguments, message):
    with pytest.raises(InputError, match=message):
        nmf2d(np.ones((20, 9)), **arguments)


def test_an_octave_is_a_shift_on_the_log_axis():
    V = np.zeros((2049, 2))
    V[[110, 220], [0, 1]] = 1
    bands = log_frequency(V, 4 * 4096)
    assert bands[:, 0].argmax() == 4 * 24
    np.testing.assert_allclose(bands[24:, 1], bands[:-24, 0], atol=1e-6)
    np.testing.assert_allclose(
        log_frequency(np.ones((2, 513, 3)), 8000).sum(axis=1), 513, rtol=1e-5
    )


def test_the_maps_keep_a_smooth_spectrum():
    axis = LogAxis(513, 10.0, 27.5, 24)
    spectrum = 1 / (100 + np.arange(513))
    back = axis.to_bins @ (axis.to_bands @ spectrum)
    np.testing.assert_allclose(back[5:], spectrum[5:], rtol=0.03)
