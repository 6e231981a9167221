"""The music that the networks train on, as far as it needs no sound font and no PyTorch."""

import numpy as np
import pytest

from scripts.made_up import drums, ensembles, keyboards, pianos, players
from scripts.made_up.harmony import Harmony, line
from scripts.made_up.rooms import Room
from scripts.made_up.scores import written
from scripts.refiner.examples import Example, make_example
from stemfold._score import Part, pitch_to_hertz

RATE = 8000


@pytest.fixture
def random():
    return np.random.default_rng(0)


def is_sound(samples):
    return np.isfinite(samples).all() and samples.std() > 0


@pytest.mark.parametrize("name", players.HELD)
def test_a_player_plays_the_written_pitch_and_then_stops(random, name):
    sound = players.play(random, Part.from_notes(name, [(0.1, 1, 60)]), name, 2 * RATE, RATE, None)
    partial = np.abs(np.fft.rfft(sound)).argmax() / 2 / pitch_to_hertz(60)
    assert partial == pytest.approx(round(partial), rel=0.06)
    assert sound[-RATE // 4 :].std() < 0.01 * sound.std()


@pytest.mark.parametrize("seed", range(6))
def test_an_ensemble_is_the_same_for_the_same_seed(seed):
    def recorded():
        random = np.random.default_rng(seed)
        return ensembles.record(random, ensembles.perform(random, 1.5, RATE, None), RATE).samples

    first = recorded()
    assert is_sound(first)
    np.testing.assert_array_equal(first, recorded())


def test_a_pianist(random):
    part, notes = keyboards.compose(random, seconds=2), pianos.synthetic_notes(random, RATE)
    assert is_sound(pianos.record(random, pianos.play(random, part, notes, RATE, seconds=2), RATE))


def test_a_drummer(random, monkeypatch):
    stroke = random.standard_normal(9000, np.float32)
    monkeypatch.setattr(drums, "drums", lambda: {sound: [[stroke]] for sound in drums.SOUNDS})
    monkeypatch.setattr(drums, "notes", lambda role, _: [stroke] * len(drums.PITCHES[role]))
    for _ in range(3):
        sound, hits = drums.performance(random, 2)
        assert is_sound(sound)
        assert all(0 <= hit.seconds < 2 for hit in hits)


def test_a_room_dies_away_in_its_time(random):
    (response,) = Room(1.0, 0).response(random, RATE)
    early, late = (response[start : start + RATE // 10].std() for start in (1600, 5600))
    assert 20 * np.log10(early / late) == pytest.approx(30, abs=4)


def test_a_score_has_the_errors_that_are_asked_for(random):
    played = line(random, Harmony.random(random, 200), 60)
    assert len(written(random, played, errors=0)) == len(played)
    assert len(written(random, played, errors=0.4)) == pytest.approx(0.8 * len(played), rel=0.1)


def test_an_example_to_train_on(tmp_path):
    example = Example.read(make_example(tmp_path, None, seed=1))
    references, stems = (each.astype(np.float32) for each in example[:2])
    np.testing.assert_allclose(stems.sum(axis=0), references.sum(axis=0), atol=1e-3)
    assert (stems - references).std() < 0.7 * references.std()
    assert example.models.shape[::2] == example.active.shape == (len(stems), len(example.levels))
