import numpy as np
import pytest

from stemfold._errors import InputError, StemfoldError
from stemfold._factor.autoencoders import cae, nae
from stemfold._factor.divergence import beta_divergence
from stemfold._factor.layers import RELATIVE_FLOOR, CodeRules, Network


@pytest.fixture
def V():
    generator = np.random.default_rng(0)
    activations = generator.uniform(size=(3, 60)) * (generator.uniform(size=(3, 60)) < 0.4)
    return generator.uniform(size=(24, 3)) ** 4 @ activations


def convolve(weights, signal):
    """Σ_τ weights[:, :, τ] @ signal[:, t − τ], by numpy's own convolution."""
    frames = signal.shape[1]
    return np.array(
        [
            sum(np.convolve(w, s)[:frames] for w, s in zip(row, signal, strict=True))
            for row in weights
        ]
    )


@pytest.mark.parametrize("beta", [0.5, 1, 2])
@pytest.mark.parametrize("lags", [1, 4])
@pytest.mark.parametrize("dropout", [False, True])
def test_every_gradient_matches_central_differences(V, beta, lags, dropout):
    generator = np.random.default_rng(1)
    encoder, decoder = generator.normal([[[[0.02]]], [[[0.3]]]], 0.2, (2, 3, lags, 24))
    rules = CodeRules((generator.uniform(size=(3, 60)) < 0.7) * 1.0, dropout, 0.7, 0.3)
    network = Network(V, encoder, decoder, rules, beta=beta, biases=True)
    for name in ("encoder_bias", "decoder_bias"):
        network.weights[name] += generator.normal(0, 0.05, network.weights[name].shape)
    assert 0.1 < np.mean(network.encode() == 0) < 0.9
    _, gradients = network.cost_and_gradients()
    assert len(gradients) == 4
    for name, gradient in gradients.items():
        start, step = network.weights[name], 1e-7 * generator.normal(size=gradient.shape)
        costs = []
        for values in (start + step, start - step, start):
            network.weights[name] = values
            costs.append(network.cost_and_gradients()[0])
        assert (costs[0] - costs[1]) / 2 == pytest.approx(np.sum(gradient * step), rel=1e-3)


def test_both_layers_are_causal_convolutions(V):
    fit = cae(V, 3, 4, non_negative="decoder", biases=True, iterations=40)
    code = (convolve(fit.encoder.swapaxes(0, 1), V) + fit.encoder_bias[:, None]).clip(0)
    output = convolve(fit.templates, code) + fit.decoder_bias[:, None]
    np.testing.assert_allclose(fit.activations, code, atol=1e-10)
    np.testing.assert_allclose(fit.reconstruct(), output.clip(0), atol=1e-9)
    assert fit.encoder_bias.any() and fit.decoder_bias.any()


def test_the_cost_is_the_divergence_and_falls(V):
    fit, floor = nae(V, 3, non_negative="decoder"), RELATIVE_FLOOR * V.mean()
    assert fit.costs[-1] == pytest.approx(beta_divergence(V + floor, fit.reconstruct() + floor))
    assert fit.costs[-1] < 0.02 * fit.costs[0]


@pytest.mark.parametrize(
    ("layers", "signed"),
    [("both", [0, 0]), ("decoder", [1, 0]), ("encoder", [0, 1]), ("neither", [1, 1])],
)
def test_the_chosen_layers_stay_non_negative(V, layers, signed):
    fit = nae(V, 3, non_negative=layers, iterations=100)
    assert [fit.encoder.min() < 0, fit.templates.min() < 0] == signed


def test_the_decoder_keeps_its_zeros_if_asked(V):
    start = np.ones((24, 3))
    start[::2, 0] = 0
    assert not nae(V, templates=start, iterations=30).templates[::2, 0].any()
    assert nae(V, templates=start, keep_zeros=False, iterations=30).templates[::2, 0].any()
    assert set(start.ravel()) == {0, 1}


def test_dropout_and_penalties_shape_the_code(V):
    allowed = np.ones((3, 60))
    allowed[0, :30] = 0

    def code(**options):
        return nae(V, allowed=allowed, iterations=150, **options).activations

    assert not code()[0, :30].any()
    free = code(dropout=False)
    assert code(dropout=False, outside_penalty=100)[0, :30].sum() < 0.1 * free[0, :30].sum()
    assert code(dropout=False, sparsity=3).sum() < 0.7 * free.sum()


def test_the_level_does_not_matter(V):
    loud, quiet = (nae(level * V, 3, iterations=20).reconstruct() / level for level in (1, 1e-8))
    np.testing.assert_allclose(quiet, loud, rtol=1e-5, atol=1e-9)


def test_silence_and_cancelling(V):
    assert not cae(np.zeros((8, 20), np.float32), 2, 3, iterations=5).reconstruct().any()
    assert len(nae(V, 3, progress=lambda iteration, _: iteration < 4).costs) == 5


@pytest.mark.parametrize("learning_rate", [1e4, 1e30])
@pytest.mark.parametrize("layers", ["both", "neither"])
@pytest.mark.parametrize("rounding", [0, 1e-7, 2e-7])
def test_divergence_is_an_error(V, learning_rate, layers, rounding):
    V = V * (1 + rounding)
    with pytest.raises(StemfoldError, match=r"diverged.*learning_rate"):
        cae(V.astype(np.float32), 3, 2, learning_rate=learning_rate, non_negative=layers)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"non_negative": True}, "non_negative must be one of"),
        ({"outside_penalty": 1}, "needs `allowed`"),
        ({"learning_rate": -1}, "learning_rate"),
        ({"allowed": np.ones((3, 7))}, "allowed must have the shape"),
    ],
)
def test_bad_options(V, options, message):
    with pytest.raises(InputError, match=message):
        nae(V, 3, **options)
