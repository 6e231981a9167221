import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import fftconvolve

from bench import datasets
from bench.live import streamed
from stemfold._errors import InputError, StemfoldError, StemfoldWarning
from stemfold._evaluate import sdr
from stemfold._live import LiveSeparator
from stemfold._live.separator import METHODS
from stemfold._native.tracking import Tracker
from stemfold._score import Part, Score

pytestmark = pytest.mark.filterwarnings("ignore:The stream")


@pytest.mark.parametrize("method", METHODS)
def test_output_depends_on_neither_the_future_nor_the_blocks(duet, method):
    rng, mixture, cut = np.random.default_rng(0), duet.mixture[:20000], 14591
    latency = LiveSeparator(duet.score, sample_rate=duet.rate).latency
    whole = duet.stream(mixture, method=method)
    blocks = np.sort([0, 1, 1, 2, *rng.integers(0, len(mixture), 150)])
    assert np.array_equal(duet.stream(mixture, method=method, blocks=blocks), whole)
    changed = duet.stream(np.r_[mixture[:cut], rng.normal(size=3000)], method=method)
    assert np.array_equal(changed[:, : cut - latency], whole[:, : cut - latency])
    assert not np.array_equal(changed[:, :cut], whole[:, :cut])
    assert whole.sum(0) == pytest.approx(mixture, abs=1e-6)


@pytest.mark.parametrize("rate", [4000, 11025, 44100, 48000, 96000])
def test_samples_come_back_within_the_latency(duet, rate):
    live, returned = LiveSeparator(duet.score, sample_rate=rate), 0
    assert 0.12 < live.latency_seconds == live.latency / rate <= 0.128
    for count in range(1, 100):
        returned += len(live.push(np.zeros(211))["low"])
        assert 211 * count - returned < live.latency
    assert returned + len(live.flush()["low"]) == 211 * 99


def test_phases_separate_better_than_any_mask(duet):
    coherent, *masked = (
        sdr(duet.stems, duet.stream(duet.mixture, method=name)).mean() for name in METHODS
    )
    assert coherent > max(masked) + 1
    assert min(masked) > 3


def test_in_a_hall_the_default_beats_the_models_that_know_no_room(duet):
    times = np.arange(duet.rate) / duet.rate
    responses = np.random.default_rng(0).normal(size=(2, len(times))) * 1e-3 ** (times / 1.5)
    heard = fftconvolve(duet.stems, responses / 30, axes=1)[:, : len(duet.mixture)]
    default, adaptive = (
        sdr(heard, duet.stream(heard.sum(0), method=name)).mean() for name in (None, "adaptive")
    )
    assert default > adaptive + 1


def test_one_part_is_told_from_all_the_rest(duet):
    own = Score(duet.score.parts[:1]).warped(lambda times: 0.3 + 0.8 * times)
    assert LiveSeparator(own, sample_rate=duet.rate).parts == ("high", "other")
    stems = duet.stream(duet.mixture, own, aligned=True)
    assert sdr(duet.stems, stems).min() > 4
    assert stems.sum(0) == pytest.approx(duet.mixture, abs=1e-6)


def test_a_whole_score_leaves_little_to_the_other_stem(duet):
    rest = duet.stream(duet.mixture, other=True)[2]
    assert np.square(rest).sum() < 0.02 * np.square(duet.mixture).sum()


def test_an_aligned_score_is_taken_at_its_word(duet):
    score = duet.score.warped(lambda times: 0.3 + 0.8 * times)
    assert sdr(duet.stems, duet.stream(duet.mixture, score, aligned=True)).min() > 10
    late = score.warped(lambda times: times + 0.8)
    assert sdr(duet.stems, duet.stream(duet.mixture, late, aligned=True)).min() < 5


def test_level_channels_and_sample_type_hardly_matter(duet):
    mixture = np.rint(duet.mixture[:16000] * 2**15) / 2**15
    plain = duet.stream(mixture)
    assert duet.stream(mixture * 2**15) / 2**15 == pytest.approx(plain, abs=0.02)
    stereo = duet.stream((np.c_[mixture, -mixture] * 2**15).astype(np.int16))
    assert stereo == pytest.approx(np.stack([plain, -plain], axis=-1), abs=0.02)


def test_new_partials_are_estimated_by_least_squares():
    rng, bins, centres = np.random.default_rng(0), np.arange(40), np.array([[10.3], [11.6]])
    spectrum, models = rng.normal(size=(40, 2)) @ [1, 1j], rng.uniform(0.5, 1, (2, 40))
    lobes = np.sinc(bins - centres) / (1 - (bins - centres) ** 2) * (abs(bins - centres) < 2)
    notes, amplitudes = np.array([[0, 0, 1, 0], [1, 1, 1, 0]]), np.full((2, 1), 1e3)
    found = Tracker(8, 0.032).step(
        spectrum[None].astype(np.complex64),
        models.astype(np.float32),
        notes,
        centres.astype(np.float32),
        amplitudes.astype(np.float32),
    )
    # So wide a prior leaves weighted least squares.
    columns, weights = lobes * (-1) ** bins, 1 / (models**2).sum(0)
    solved = np.linalg.solve(columns * weights @ columns.T, columns * weights @ spectrum)
    assert found[:, 0] == pytest.approx(solved[:, None] * columns, abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_hard_streams_still_add_up(duet, method):
    drums = Part.from_notes("drums", [(n, n + 0.1, 38) for n in range(3)], is_drums=True)
    piano = replace(duet.score.parts[1], name="piano", program=1)
    score = Score((drums, piano, Part.from_notes("tacet", [(1, 1, 127)])))
    samples = duet.mixture[:20000].copy()
    samples[3000:7000], samples[7000:9000], samples[9000] = 0, 1e-40, 1e9
    samples[[15000, 15001, 18000]] = np.nan, np.inf, 1e30
    with pytest.warns(StemfoldWarning, match="not finite.* 1.875 s") as caught:
        stems = duet.stream(samples, score, method=method, blocks=[16000])
    assert sum("not finite" in str(each.message) for each in caught) == 1
    samples[[15000, 15001, 18000]] = 0
    assert np.isfinite(stems).all()
    assert stems.sum(0)[11000:] == pytest.approx(samples[11000:], abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda samples: samples[:0], "silent throughout"),
        (lambda samples: 0 * samples[:12000], "silent throughout"),
        (lambda samples: samples[:100] + 1e-5, "never reached the first note"),
        (lambda samples: samples[:16000], "ended before the score did, at 2.. of"),
        (lambda samples: np.r_[samples, np.sin(np.arange(48000))], "went on for about 6 seconds"),
    ],
)
def test_a_stream_that_does_not_fit_the_score_says_so(duet, change, message):
    samples = change(duet.mixture)
    with pytest.warns(StemfoldWarning, match=message):
        assert duet.stream(samples).sum(0) == pytest.approx(samples, abs=1e-5)


def test_memory_does_not_grow(duet):
    notes = [(0.496 * n, 0.496 * n + 0.4, 60 + n % 2) for n in range(20)]
    score, held = Score((Part.from_notes("solo", notes),)), []
    live = LiveSeparator(score, sample_rate=duet.rate, aligned=True)
    tracemalloc.start()
    for _ in range(3):
        live.push(duet.mixture[: 62 * 256])
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < 20_000


def test_misuse(duet):
    for options, message in [
        ({"sample_rate": 44100.5}, "sample rate must be a whole number"),
        ({"channels": 0}, "number of channels"),
        ({"method": "comb"}, "coherent"),
        ({"method": "fixed", "other": True}, "Leave out --other"),
        ({"follower": "dog"}, "particles"),
        ({"parts": ["one"]}, "has 2 parts"),
    ]:
        with pytest.raises(InputError, match=message):
            LiveSeparator(duet.score, **{"sample_rate": 8000, **options})
    live = LiveSeparator(duet.score_path, sample_rate=8000, channels=2)
    for block in (np.zeros(8), np.zeros((2, 8)), np.zeros((8, 2), complex)):
        with pytest.raises(InputError, match="must"):
            live.push(block)
    live.flush()
    with pytest.raises(StemfoldError, match="was flushed"):
        live.push(np.zeros((8, 2)))


def test_the_methods_rank_as_published_on_a_real_quartet(data):
    piece, length = datasets.bach10()[3], 8 * 44100
    mixture, references = piece.mixture.excerpt(0, length), piece.references[..., :length]
    coherent, adaptive, fixed, soundprism = (
        sdr(references, streamed(mixture, piece.score, method=name)).mean() for name in METHODS
    )
    assert coherent > 9
    assert coherent > adaptive > fixed > soundprism
