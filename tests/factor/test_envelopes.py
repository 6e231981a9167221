"""Amplitudes that set off one envelope, and the spans in which they start, against numpy."""

import numpy as np
import pytest

from stemfold._factor.envelopes import Convolved
from stemfold._factor.terms import Parameter
from stemfold._models.spans import Span
from stemfold._score import Part

GROUPS, VARIANTS, FRAMES = 3, 2, 40


@pytest.fixture(params=[1, 5, 37, 60], ids="{} lags".format)
def convolved(request, level):
    generator = np.random.default_rng(0)
    cells = np.nonzero(generator.random((GROUPS, FRAMES)) < 0.3)
    amplitudes = Parameter(generator.random((len(cells[0]), VARIANTS)))
    envelope = Parameter(generator.random(request.param))

    def plain(amplitudes, envelope):
        dense = np.zeros((GROUPS, FRAMES, VARIANTS))
        dense[cells] = amplitudes
        rows = dense.swapaxes(1, 2).reshape(-1, FRAMES)
        return np.array([np.convolve(row, envelope)[:FRAMES] for row in rows])

    return Convolved(amplitudes, envelope, cells, (GROUPS, FRAMES)), plain


def test_it_is_a_convolution(convolved):
    term, plain = convolved
    np.testing.assert_allclose(term.value, plain(*(p.value for p in term.inputs)), rtol=1e-5)


@pytest.mark.parametrize("position", [0, 1])
def test_its_pull_back_is_the_transpose(convolved, position):
    term, plain = convolved
    generator = np.random.default_rng(1)
    halves, values = generator.random((2, *term.shape), np.float32), [p.value for p in term.inputs]
    values[position] = direction = generator.random(values[position].shape)
    pulled = term.pull(halves, term.inputs[position])
    for half, own in zip(halves, pulled, strict=True):
        assert np.vdot(own, direction) == pytest.approx(np.vdot(half, plain(*values)), rel=1e-5)


@pytest.mark.parametrize("from_onset", [False, True])
def test_a_span_opens_around_each_note_and_fades(from_onset):
    notes = [(-3, 0.2, 60), (0.51, 0.93, 60), (1.02, 9, 60), (0.33, 0.71, 64), (8, 9, 67)]
    span, times = Span(0.1, 0.3, from_onset, edge=2, decay_per_second=4), np.arange(0, 3, 0.0437)
    expected = np.zeros((3, len(times)))
    for onset, offset, pitch in notes:
        outside = np.maximum(
            (onset - times) / 0.1, (times - (onset if from_onset else offset)) / 0.3
        )
        fall = 2 * outside.clip(0) + 4 * (times - onset).clip(0)
        row = expected[[60, 64, 67].index(pitch)]
        np.maximum(row, (outside <= 1) * np.exp(-fall.clip(max=6)), out=row)
    found = span.of_pitches(Part.from_notes("", notes), np.array([60, 64, 67]), times)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
