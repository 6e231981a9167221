"""The kernels of the refining network, on random stems."""

from concurrent.futures import CancelledError

import numpy as np
import pytest

from scripts.refiner.definition import random_weights
from stemfold._native import engine
from stemfold._refine import network
from stemfold._refine.inputs import Inputs, Models, network_grid
from stemfold._refine.network import FOLDER, Network, shipped_network
from stemfold._refine.stage import Kind, refine
from tests.factor.conftest import level, restore_threads  # noqa: F401
from tests.refine import twin

KINDS = [Kind.VOICE, Kind.PIANO, Kind.OTHER]


def noises(rate=22050, seconds=1.0, channels=2, parts=3):
    """Stems and their models, of which the first part rests for a while."""
    random, frames = np.random.default_rng(0), round(seconds / 0.05) + 2
    stems = random.standard_normal((parts, channels, round(seconds * rate)), np.float32)
    magnitudes = random.random((parts, channels, 600, frames), np.float32) ** 4
    magnitudes[0, ..., 5:14] = 0
    return stems, Models(magnitudes, 9.0, 0.05)


def changes(stems, models, rate=22050):
    return refine(stems, network_grid(rate), models, KINDS[: len(stems)], shipped_network("small"))


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module", params=[("small", 3, 1.7), ("large", 2, 0.3)], ids=lambda p: p[0])
def oracle(request):
    """The small one goes round its rings more than once."""
    size, parts, seconds = request.param
    stems, models = noises(32000, seconds, parts=parts)
    inputs, kinds = Inputs(stems, network_grid(32000), models), np.array(KINDS[:parts])
    inputs.levels[:] = inputs.levels[0]
    with np.load(FOLDER / f"{size}.npz") as weights:
        return size, inputs, kinds, twin.corrections(weights, inputs, kinds)


def test_the_kernels_agree_with_the_twin(oracle, level):  # noqa: F811
    size, inputs, kinds, expected = oracle
    blocks = shipped_network(size).corrections(
        inputs.batches(), inputs.levels, inputs.active, kinds
    )
    found = np.concatenate(list(blocks), axis=2)
    for bins in (slice(512), slice(512, 1024), slice(1024, None)):
        assert distance(found[..., bins], expected[..., bins]) < 0.01
    assert np.abs(found.sum(axis=0)).max() < 1e-4 * np.abs(found).max()


@pytest.mark.usefixtures("restore_threads")
def test_any_number_of_threads_gives_the_same_bits():
    results = []
    for threads in (1, 3):
        engine.use_threads(threads)
        results.append(changes(*noises()))
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (16000, 2), (48000, 3), (96000, 1)])
def test_every_channel_and_band_is_corrected_and_the_sum_is_kept(rate, channels):
    found = changes(*noises(rate, 0.3, channels), rate)
    assert np.abs(found.sum(axis=0)).max() < 1e-5
    quarters = np.array_split(np.abs(np.fft.rfft(found)), 4, axis=2)
    assert min(quarter.mean(axis=2).min() for quarter in quarters) > 0.1


def test_mono_is_refined_as_two_channels_that_are_the_same():
    stems, models = noises(channels=1)
    assert (
        distance(changes(stems, models), changes(stems.repeat(2, 1), models).mean(1)[:, None])
        < 0.05
    )


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**30])
def test_the_level_does_not_matter(scale):
    stems, models = noises(seconds=0.3)
    assert distance(changes(stems * scale, models) / scale, changes(stems, models)) < 1e-3


def test_a_rest_is_left_alone():
    found = changes(*noises())
    assert not found[0, :, 8200:11600].any()
    assert found[1, :, 8200:11600].all()


@pytest.mark.parametrize("length", [1, 700, 9000])
@pytest.mark.parametrize("silent", ["stems", "models", "one stem"])
def test_silence_and_scraps_stay_finite(length, silent):
    stems, models = noises()
    {"stems": stems, "models": models.magnitudes, "one stem": stems[1]}[silent][:] = 0
    found = changes(stems[..., :length], models)
    assert np.isfinite(found).all()
    assert silent == "one stem" or np.abs(found).max() < 1e-20


def test_an_untrained_network_changes_next_to_nothing():
    stems, models = noises(seconds=0.3)
    untrained = Network(random_weights(np.random.default_rng(0), 32))
    assert refine(stems, network_grid(22050), models, KINDS, untrained).std() < 0.005


def test_weights_of_the_wrong_shape_are_refused():
    stems, models = noises(seconds=0.1)
    weights = random_weights(np.random.default_rng(0), 32)
    with pytest.raises(ValueError, match="do not fit"):
        refine(
            stems,
            network_grid(22050),
            models,
            KINDS,
            Network(weights | {"mixed": weights["mixed"][:, 1:]}),
        )


def test_it_stops_when_it_is_cancelled(monkeypatch):
    def cancelled():
        raise CancelledError

    monkeypatch.setattr(network, "stop_if_cancelled", cancelled)
    with pytest.raises(CancelledError):
        changes(*noises(seconds=0.1))
