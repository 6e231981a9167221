"""Terms in the kernels, against the same terms in numpy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stemfold import StemfoldWarning
from stemfold._factor.log_frequency import shift_stamps
from stemfold._factor.model import FACTORS, Group, Model, shared_gains
from stemfold._factor.objective import Objective
from stemfold._factor.penalties import ElasticNet
from stemfold._factor.solver import minimise
from stemfold._factor.terms import Parameter, Stamped, Stamps
from stemfold._models.activations import NoteActivations
from stemfold._models.room import Room, Tail
from stemfold._native import engine

BINS, FRAMES, VARIANTS = 530, 53, 3


def ensemble():
    """Every kind of term that the kernels have, with shared parameters and a silent source."""
    generator = np.random.default_rng(0)

    def parameter(*shape, **options):
        return Parameter(generator.uniform(0.5, 1.5, shape), **options)

    tail, timbre, groups = Tail(Room(0.3, 0.3), 0.2, rate=1.0), parameter(1, 1, 4, 2, hold=1), []
    for name, pitches in (("a", 3), ("b", 2), ("silent", 0)):
        count, gains = pitches * VARIANTS, parameter(2)
        spans = generator.random((pitches, FRAMES))
        spans[::2, 10:48] = 0
        notes = NoteActivations(spans, np.ones(VARIANTS), sparsity=0.1, steady=name == "b")
        amplitudes = (
            (timbre * parameter(pitches, 1, 4, 1)).sum(3).take(np.arange(count) // VARIANTS)
        )
        colours = parameter(5, rate=0.5).take(generator.integers(0, 5, (count, 1, 4)))
        places = generator.integers(0, 3, (count, 4)), generator.integers(-9, BINS, (count, 4))
        pitched = Stamped(amplitudes * colours, Stamps(generator.random((3, 20)), *places, BINS))
        noise = parameter(1, 2, BINS), parameter(1, FRAMES, penalty=ElasticNet(0.4))
        groups.append(Group(name, pitched, notes.heard(tail.envelope), shared_gains(gains, count)))
        groups.append(Group(name, *noise, shared_gains(gains, 1)))
    return Model(groups)


@pytest.fixture
def V():
    return np.random.default_rng(1).uniform(1, 30, (2, FRAMES, BINS)).astype(np.float32).mT


@pytest.fixture
def both(V):
    def objectives(beta):
        compiled, plain = (Objective(ensemble(), V, beta=beta, compiled=on) for on in (True, False))
        assert compiled.cost() == pytest.approx(plain.cost(), rel=1e-5)
        assert compiled._packed.compiled and not plain._packed.compiled
        return compiled, plain

    return objectives


@pytest.mark.parametrize("beta", [0.5, 1])
def test_the_gradients_are_numpys(both, beta, level):
    objectives = both(beta)
    for factor in FACTORS:
        found = []
        for objective in objectives:
            terms = objective.model.terms(factor)
            objective.sweep(factor)
            found.append(
                objective.gradient_halves(
                    [*dict.fromkeys(p for _, t in terms for p in t.parameters)]
                )
            )
        for own, expected in zip(*found, strict=True):
            assert_allclose(own, expected, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"greedy": True}, {"solver": "accelerated"}], ids=str)
def test_a_fit_ends_as_numpys(both, options):
    compiled, plain = both(0.5)
    assert_allclose(*(minimise(o, iterations=3, **options) for o in (compiled, plain)), rtol=1e-4)
    for own, expected in zip(compiled.model.parameters, plain.model.parameters, strict=True):
        assert_allclose(own.value, expected.value, rtol=1e-3)


def test_a_value_that_is_assigned_meanwhile_counts(both):
    objectives = both(1)
    for objective in objectives:
        objective.model.parameters[0].assign(7.0)
    assert objectives[0].cost() == pytest.approx(objectives[1].cost(), rel=1e-5)


def test_a_term_that_the_kernels_lack_leaves_the_model_to_numpy(V):
    whole = Stamped(Parameter(np.ones((1, 1, BINS))), shift_stamps(BINS))
    model = Model([*ensemble().groups, Group("", whole, Parameter(np.ones((1, FRAMES))))])
    with pytest.warns(StemfoldWarning, match="the kernels lack the term Stamped"):
        objective = Objective(model, V, compiled=True)
    costs = minimise(objective, iterations=2)
    assert costs[-1] < costs[0] and not objective._packed.compiled


def test_any_thread_count_gives_the_same_bits(V, restore_threads):
    found = []
    for threads in (1, 5):
        engine.use_threads(threads)
        minimise(
            Objective(model := ensemble(), V, beta=0.5, compiled=True), iterations=3, greedy=True
        )
        found.append(model.reconstruct())
    assert_array_equal(*found)


def sharpened(values, is_open, sparsity, steady):
    """On a full grid (pitches, frames, variants), with no list of cells."""
    levels = values.sum(axis=2, keepdims=True)
    shares = values / levels.clip(1e-300)
    if steady:
        notes = np.cumsum(np.diff(is_open, prepend=False)).reshape(is_open.shape)
        strengths = np.array([values[notes == note].sum(axis=0) for note in notes.ravel()])
        strengths = strengths.reshape(values.shape)
    else:
        padded = np.pad(shares, [(0, 0), (1, 1), (0, 0)])
        strengths = shares + (padded[:, :-2] + padded[:, 2:]) / 2
    shares *= strengths**0.15
    shares /= shares.sum(axis=2, keepdims=True).clip(1e-300)
    raised, totals = levels ** (1 + sparsity), levels.sum(axis=0)
    result = shares * raised * totals / raised.sum(axis=0).clip(1e-300)
    return result * (result > 0.001 * totals)


@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize("sparsity", [0, 0.3])
def test_sharpening_favours_what_is_strong_already(sparsity, steady, level):
    generator = np.random.default_rng(2)
    is_open = generator.random((4, 30)) < 0.7
    notes = NoteActivations(1.0 * is_open, np.ones(5), sparsity=sparsity, steady=steady)
    notes.assign(generator.random(notes.shape) ** 4)
    notes.value[3] = 0
    values = np.zeros((*is_open.shape, 5))
    values[is_open] = notes.value
    notes.step(np.ones((2, *notes.shape)), 1.0)
    expected = sharpened(values, is_open, sparsity, steady)[is_open]
    assert_allclose(notes.value, expected, rtol=1e-4)
    assert 0 < np.mean(expected == 0) < 0.5
