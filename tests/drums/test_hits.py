import numpy as np
import pytest

from stemfold._methods.default.drums import hits
from stemfold._recording import Recording


def transcribe(samples, rate):
    score = hits.transcribe_drums(Recording(np.atleast_2d(samples).astype(np.float32), rate))
    return {part.name: part for part in score.parts}


@pytest.mark.parametrize("level", [1, 1e-5])
@pytest.mark.parametrize("start", [0, 0.2])
def test_every_hit_is_found_with_its_key(play, level, start):
    loop = play(start=start)
    parts = transcribe(level * loop.mixture, loop.rate)
    assert [set(part.pitches) for part in parts.values()] == [{36}, {38}, {42}]
    for piece, part in parts.items():
        assert part.is_drums
        np.testing.assert_allclose(part.onsets, loop.onsets[piece], atol=0.015)


@pytest.mark.parametrize("playing", ["kick", "snare", "hihat", "kick snare", "kick hihat"])
def test_a_piece_that_never_plays_has_no_hits(play, playing):
    loop = play()
    samples = sum(loop.stems[piece] for piece in playing.split())
    assert list(transcribe(samples, loop.rate)) == playing.split()


def test_velocity_goes_as_the_root_of_amplitude(play):
    gains = [1, 0.5, 0.25, 0.7]
    loop = play({"snare": [0, 2, 4, 6]}, sampled=True, gains=gains)
    velocities = transcribe(loop.mixture, loop.rate)["snare"].velocities
    np.testing.assert_allclose(velocities, 127 * np.sqrt(gains), atol=6)


def test_stretches_join_without_losing_or_doubling_a_hit(play, monkeypatch):
    monkeypatch.setattr(hits, "_STRETCH_SECONDS", 1)
    loop = play({"hihat": range(18)}, start=0.15)
    part = transcribe(loop.mixture, loop.rate)["hihat"]
    np.testing.assert_allclose(part.onsets, loop.onsets["hihat"], atol=0.015)


def test_silence_and_steady_noise_have_no_hits_once_begun():
    assert not transcribe(np.zeros(30000), 22050)
    noise = np.random.default_rng(0).normal(size=100000)
    assert all(part.onsets.max() < 0.05 for part in transcribe(noise, 22050).values())
