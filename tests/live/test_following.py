from dataclasses import replace

import numpy as np
import pytest

from bench import alignment, datasets
from bench.live import errors, with_wrong_notes
from stemfold._align.online import FOLLOWERS, Follower, follow_score
from stemfold._errors import StemfoldWarning
from stemfold._io import read_score
from stemfold._recording import Recording


def reached(duet, samples, kind=None):
    audio = Recording(samples[None].astype(np.float32), duet.rate)
    return follow_score(audio, duet.score, kind=kind).parts[0].onsets


@pytest.mark.parametrize("kind", FOLLOWERS)
class TestEveryFollower:
    def test_waits_through_hiss_before_the_start(self, duet, kind):
        samples = duet.perform(duet.onsets + 5).sum(0)
        samples += np.random.default_rng(0).normal(0, 1e-3, len(samples))
        assert reached(duet, samples, kind) == pytest.approx(duet.onsets + 5, abs=0.15)

    @pytest.mark.parametrize("is_held", [True, False], ids=["fermata", "pause"])
    def test_holds(self, duet, kind, is_held):
        onsets = duet.onsets + 3 * (np.arange(12) > 5)
        samples = duet.perform(onsets, offsets=None if is_held else onsets + 0.4).sum(0)
        assert reached(duet, samples, kind) == pytest.approx(onsets, abs=0.15)

    def test_recovers_after_wrong_notes(self, duet, kind):
        samples = duet.perform(duet.onsets, wrong=(4, 5)).sum(0)
        back = 10 if kind == "particles" else 7
        assert reached(duet, samples, kind)[back:] == pytest.approx(duet.onsets[back:], abs=0.15)

    def test_does_not_depend_on_what_follows(self, duet, kind):
        with pytest.warns(StemfoldWarning, match="ended before"):
            early = reached(duet, duet.mixture[: round(2.6 * duet.rate)], kind)
        assert list(early) == list(reached(duet, duet.mixture, kind)[:6])


def test_holds_through_a_written_rest(duet):
    score = duet.score.warped(lambda times: times + 4 * (times > 3))
    parts = (replace(part, offsets=part.onsets + 0.5) for part in score.parts)
    onsets = duet.onsets + 6 * (np.arange(12) > 6)
    audio = Recording(duet.perform(onsets, offsets=onsets + 0.4).sum(0)[None], duet.rate)
    played = follow_score(audio, replace(score, parts=tuple(parts)))
    assert played.parts[0].onsets == pytest.approx(onsets, abs=0.1)


def test_finds_tempo_and_tuning_despite_a_click_and_opposite_channels(duet):
    samples = np.stack([duet.mixture, -duet.mixture])[:, : 280 * 128]
    samples[:, 8000] = 1000
    follower = Follower(duet.score, duet.rate, 2, 128)
    follower.push(samples)
    assert follower.position.seconds == pytest.approx((280 * 0.016 - 0.3) * 1.25, abs=0.15)
    assert follower.position.tempo == pytest.approx(1.25, rel=0.06)
    assert 2 < follower.tuning_cents < 14


def test_align_online_writes_when_each_note_was_reached(duet, cli, tmp_path):
    arguments = ("align", duet.audio, "--score", duet.score_path, "-o", tmp_path / "out.csv")
    assert "Add --online" in cli(*arguments, "--follower", "particles").err
    assert "Reached 24 of 24 notes" in cli(*arguments, "--online").out
    for part in read_score(tmp_path / "out.csv").parts:
        assert part.onsets == pytest.approx(duet.onsets + 0.04, abs=0.05)


def test_real_performances(data):
    chorale = alignment.chorale_case(datasets.bach10()[1])
    assert np.mean(np.abs(errors(chorale)) <= 0.1) > 0.85
    piano = alignment.beat_case(datasets.mozart_k265()[1])
    assert np.abs(errors(piano)).max() < 0.15
    assert np.abs(errors(with_wrong_notes(piano))[-12:]).max() < 0.15
