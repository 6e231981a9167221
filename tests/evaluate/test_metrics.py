import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from mir_eval.separation import bss_eval_sources
from numpy.testing import assert_allclose

from bench.datasets import bach10
from stemfold import InputError
from stemfold._evaluate import bss_eval, sdr

pytestmark = [
    pytest.mark.filterwarnings("ignore::FutureWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def spoil(references, artifacts=0.1):
    """Estimates with an echo, leakage from a neighbour, and noise."""
    echoed = scipy.signal.lfilter([1, 0, 0, 0.5], 1, references)
    hiss = artifacts * references.std() * noise(*references.shape, seed=1)
    return echoed + 0.3 * np.roll(references, 1, axis=0) + hiss


def assert_agrees_with_mir_eval(references, estimates):
    expected = bss_eval_sources(references.astype(float), estimates.astype(float), False)[:3]
    assert_allclose(bss_eval(references, estimates)[:3], expected, rtol=0, atol=0.01)
    assert_allclose(sdr(references, estimates), expected[0], rtol=0, atol=0.01)


@pytest.mark.parametrize(("sources", "length"), [(2, 1500), (3, 3584), (2, 57_345)])
def test_agrees_with_mir_eval(sources, length):
    references = noise(sources, length)
    assert_agrees_with_mir_eval(references, spoil(references))


def test_agrees_on_nearly_perfect_estimates():
    references = noise(2, 8000)
    assert_agrees_with_mir_eval(references, references + 1e-5 * noise(2, 8000, seed=1))


def band_limited(*shape):
    return scipy.signal.sosfilt(scipy.signal.butter(12, 0.2, output="sos"), noise(*shape))


def test_agrees_on_band_limited_references():
    # With no abrupt end, only the rounding to 16 bits fills the upper band.
    references = np.round(band_limited(2, 20_000) * np.hanning(20_000) * 2**13)
    assert_agrees_with_mir_eval(references, spoil(references))


def test_a_singular_system_stays_near_the_exact_projection():
    """Here mir_eval is no oracle: its SAR moves by 0.08 dB when the references are scaled."""
    references = band_limited(2, 20_000)
    estimates = spoil(references)
    delayed = np.hstack([scipy.linalg.convolution_matrix(each, 512) for each in references])
    coordinates, _ = scipy.linalg.qr_multiply(delayed, np.pad(estimates, ((0, 0), (0, 511))))
    explained = np.sum(coordinates**2, axis=1)
    exact = 10 * np.log10(explained / (np.sum(estimates**2, axis=1) - explained))
    assert_allclose(bss_eval(references, estimates).sar, exact, rtol=0, atol=0.1)


def test_agrees_on_a_real_duet(data):
    references = bach10()[0].subsets(2)[0].references[:, 0, :100_000]
    assert_agrees_with_mir_eval(references, spoil(references))


def test_pure_tones_give_the_ratio_of_their_levels():
    references = np.sin(np.outer([0.1, 0.9], np.arange(40_000))) * np.hanning(40_000)
    metrics = bss_eval(references, references + 0.1 * references[::-1])
    assert_allclose(metrics.si_sdr, 20, atol=0.01)
    assert_allclose([metrics.sdr, metrics.sir], 20, atol=0.1)
    assert (metrics.sar > 100).all()


def test_a_repeated_reference_adds_nothing():
    references = noise(2, 6000)
    estimates = spoil(references)
    repeated = bss_eval(references[[0, 1, 1]], estimates[[0, 1, 1]])
    assert_allclose(np.array(repeated)[:, :2], bss_eval(references, estimates), atol=1e-3)


def test_si_sdr_follows_its_definition():
    references = noise(2, 2, 3000)
    estimates = spoil(references)
    for reference, estimate, found in zip(
        references, estimates, bss_eval(references, estimates).si_sdr, strict=True
    ):
        target = reference * np.vdot(estimate, reference) / np.vdot(reference, reference)
        ratio = np.linalg.norm(target) / np.linalg.norm(estimate - target)
        assert found == pytest.approx(20 * np.log10(ratio))


def test_levels_do_not_matter():
    references = noise(2, 4000)
    estimates, gains = spoil(references), np.array([[1e-9], [1e6]])
    assert_allclose(
        bss_eval(references * gains, estimates / gains), bss_eval(references, estimates)
    )


def test_channels_add_their_energies():
    references = noise(1, 2, 5000)
    estimates = references + noise(1, 2, 5000, seed=1) * [[0.1], [1.0]]
    ratios = 10 ** (sdr(references[0], estimates[0]) / 10)
    errors = np.sum(estimates[0] ** 2, axis=1) / (1 + ratios)
    expected = 10 * np.log10(errors @ ratios / errors.sum())
    assert_allclose([sdr(references, estimates), bss_eval(references, estimates).sdr], expected)


@pytest.mark.parametrize("pan", [(1, 1), (1, 0), (0.2, 0.9)])
def test_panned_mono_scores_as_mono(pan):
    references = noise(2, 4000)
    estimates = spoil(references)
    panned = [each[:, None] * np.array(pan)[:, None] for each in (references, estimates)]
    assert_allclose(bss_eval(*panned), bss_eval(references, estimates))


def test_silence_is_nan_and_spares_the_other_sources():
    references = noise(3, 4000)
    estimates = spoil(references)
    expected = np.array(bss_eval(references[:2], estimates[:2]))
    references[2] = estimates[1] = 0
    found = np.array(bss_eval(references, estimates))
    assert_allclose(found[:, 0], expected[:, 0])
    assert np.isnan(found[:, 1:]).all()
    assert np.isnan(sdr(references, estimates)).tolist() == [False, True, True]


@pytest.mark.parametrize("length", [1, 100, 5000])
def test_perfect_estimates_reach_the_limit(length):
    references = noise(2, length)
    assert_allclose(bss_eval(references, references), 120, atol=0.01)


def test_an_estimate_that_misses_its_reference_is_finite():
    references, estimates = np.zeros((2, 1, 30_000))
    references[0, :100] = estimates[0, -100:] = 1
    metrics = bss_eval(references, estimates)
    assert np.isfinite(metrics).all()
    assert_allclose(metrics.sdr, -120)


@pytest.mark.parametrize("measure", [bss_eval, sdr])
def test_unusable_arrays_are_refused(measure):
    with pytest.raises(InputError, match=r"\(2, 10\).*\(2, 11\)"):
        measure(noise(2, 10), noise(2, 11))
    with pytest.raises(InputError, match="not finite"):
        measure(noise(2, 10), np.full((2, 10), np.nan))
