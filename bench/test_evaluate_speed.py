"""The speed of BSS Eval against mir_eval, on ten seconds of four sources."""

from collections.abc import Callable

import numpy as np
import pytest
from mir_eval.separation import bss_eval_sources
from pytest_benchmark.fixture import BenchmarkFixture

from stemfold._arrays import Floats
from stemfold._evaluate import bss_eval, sdr

MEASURES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mir_eval": lambda *signals: bss_eval_sources(*signals, compute_permutation=False)[0],
    "stemfold": lambda *signals: bss_eval(*signals).sdr,
    "stemfold, SDR alone": sdr,
}


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.benchmark(group="BSS Eval")
@pytest.mark.parametrize("contender", MEASURES)
def test_evaluate(benchmark: BenchmarkFixture, contender: str) -> None:
    references, noise = np.random.default_rng(0).normal(size=(2, 4, 441_000))
    estimates = references + 0.2 * references.sum(axis=0) + 0.1 * noise
    rounds = 1 if contender == "mir_eval" else 5
    found = benchmark.pedantic(MEASURES[contender], (references, estimates), rounds=rounds)
    np.testing.assert_allclose(found, sdr(references, estimates), rtol=0, atol=0.01)
