"""The models' gradients and costs, and the partial sweep against the general one."""

from dataclasses import replace

import numpy as np
import pytest

from stemfold import InputError
from stemfold._factor.log_frequency import LogAxis, shift_stamps
from stemfold._factor.model import FACTORS, Model
from stemfold._factor.objective import Objective
from stemfold._factor.sinusoids import partial_frequencies, sinusoid_stamps
from stemfold._factor.solver import minimise
from stemfold._factor.sources import TensorSource, objective_of
from stemfold._factor.terms import Parameter
from stemfold._native import engine
from stemfold._signal.stft import Grid
from tests.factor.gradients import assert_gradients_match

GRID = Grid(4000, 148, 37)
AXIS = LogAxis(GRID.bins, GRID.bin_hertz, 60.0, 6)
SINUSOIDS = sinusoid_stamps(partial_frequencies(150 * 1.1 ** np.arange(9), 7, 1e-3), GRID)
KINDS = {
    "sntf-log": [(shift_stamps(GRID.bins, 9, 2), 3, False), (shift_stamps(GRID.bins, 5), 1, False)],
    "many shifts": [
        (shift_stamps(GRID.bins, 26, 2), 4, False),
        (shift_stamps(GRID.bins, 13), 2, False),
    ],
    "sntf": [(AXIS.stamps(9, 2), 3, False), (AXIS.stamps(6), 2, False)],
    "ssntf": [(SINUSOIDS, 3, False), (SINUSOIDS, 1, False)],
    "source-filter": [(SINUSOIDS, 3, True), (SINUSOIDS, 2, True)],
    "with drums": [(SINUSOIDS, 3, True), (AXIS.stamps(), 18, False)],
    "with free noise": [(SINUSOIDS, 2, False), (shift_stamps(GRID.bins), 4, False)],
}


def problem(kind, channels, dtype, frames=37):
    generator = np.random.default_rng(0)

    def random(*shape):
        return Parameter(generator.uniform(0.1, 1, shape), dtype=dtype)

    sources = []
    for stamps, lags, filtered in KINDS[kind]:
        notes, partials = stamps.kinds.shape
        factors = random(1, lags, partials), random(notes, frames), random(channels)
        sources.append(TensorSource("", stamps, *factors, random(GRID.bins) if filtered else None))
    # Where the model is zero only the floor is left, and that would swamp the cost's digits.
    covered = Model(source.group for source in sources).reconstruct() > 1e-6
    return sources, 7 * random(channels, GRID.bins, frames).value * covered


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("beta", "channels"), [(1, 1), (0.5, 2), (1.7, 3)])
def test_pull_backs_match_numerical_gradients(kind, beta, channels):
    assert_gradients_match(objective_of(*problem(kind, channels, np.float64), beta=beta))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("beta", [0, 1, 2, 2.5])
def test_the_cost_never_rises(kind, beta):
    sources, data = problem(kind, 2, np.float32 if beta == 1 else np.float64)
    costs = np.array(minimise(objective_of(sources, data, beta=beta), iterations=25))
    assert np.all(np.diff(costs) <= 1e-6 * costs[1:])
    assert costs[-1] < 0.9 * costs[0]


@pytest.fixture(params=engine.supported_levels())
def level(request):
    saved = engine.level_name(), engine.thread_count()
    engine.use_level(request.param)
    yield
    engine.use_level(saved[0])
    engine.use_threads(saved[1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("channels", "frames", "threads"), [(1, 37, 1), (3, 50, 3), (2, 18, 2)])
def test_the_partial_sweep_matches_the_general_one(level, kind, channels, frames, threads):
    sources, data = problem(kind, channels, np.float32, frames)
    fast = objective_of(sources, data)
    general = Objective(fast.model, data)
    engine.use_threads(threads)
    assert type(fast) is not Objective
    assert fast.cost() == pytest.approx(general.cost(), rel=1e-5)
    for factor in FACTORS:
        for parameter in {p for _, term in fast.model.terms(factor) for p in term.parameters}:
            fast.sweep(factor)
            general.sweep(factor)
            (ours,), (expected,) = (
                fast.gradient_halves([parameter]),
                general.gradient_halves([parameter]),
            )
            np.testing.assert_allclose(ours, expected, rtol=2e-4, atol=1e-6 * expected.max())


@pytest.mark.parametrize("kind", ["many shifts", "with drums"])
def test_the_partial_sweep_does_not_depend_on_the_thread_count(level, kind):
    results = []
    for threads in (1, 2, 5):
        engine.use_threads(threads)
        objective = objective_of(*problem(kind, 2, np.float32, 701))
        costs = minimise(objective, iterations=2)
        results.append([costs, *(parameter.value for parameter in objective.model.parameters)])
    for result in results[1:]:
        np.testing.assert_equal(result, results[0])


def test_a_source_is_its_equation():
    source = problem("source-filter", 2, np.float64)[0][0]
    stamps, expected = source.stamps, np.zeros((GRID.bins + 200, 37))
    for note, partial, lag in np.ndindex(9, 7, 3):
        first, shape = stamps.starts[note, partial] + 20, stamps.shapes[stamps.kinds[note, partial]]
        strength = (
            source.weights.value[0, lag, partial] * source.activations.value[note, : 37 - lag]
        )
        expected[first : first + len(shape), lag:] += np.outer(shape, strength)
    expected = expected[20 : 20 + GRID.bins] * source.filter.value[:, None]
    expected = source.gains.value[:, None, None] * expected
    np.testing.assert_allclose(Model([source.group]).reconstruct(), expected, atol=1e-12)


def test_more_lags_than_frames_are_refused():
    source = problem("ssntf", 1, np.float32)[0][0]
    with pytest.raises(InputError, match="3 lags are longer than the 2 frames"):
        replace(source, activations=Parameter(np.ones((9, 2))))
