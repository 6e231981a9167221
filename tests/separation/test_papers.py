"""Every method obeys each of its settings, and the papers run at their published ones."""

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._cli.info import every_method
from stemfold._evaluate import sdr
from stemfold._methods import find_method
from stemfold._score import pitch_to_hertz

pytestmark = pytest.mark.filterwarnings("ignore::stemfold.StemfoldWarning")

METHODS = {(command, name): defaults for command, name, defaults in every_method()}
PARTS = ["violin", "cello"]
PAPER = {"preset": "paper"}


def run(duet, command, name, settings, seconds=1.4):
    """The duet's stems (parts, length), or the rows of its notes."""
    stems = duet.stems[:, : round(seconds * duet.rate)]
    score = {"score": duet.played, "aligned": True, "parts": PARTS}
    options = {"sample_rate": duet.rate, "settings": settings}
    if command == "live":
        live = stemfold.LiveSeparator(method=name, **score, **options)
        blocks = live.push(stems.sum(axis=0)), live.flush()
        return np.hstack([list(block.values()) for block in blocks])
    if name == "drums":
        t = np.arange(stems.shape[1]) / duet.rate % 0.5
        hiss = np.random.default_rng(0).normal(size=len(t))
        hats = np.roll(0.1 * np.diff(hiss, append=0) * np.exp(-t / 0.02), duet.rate // 4)
        stems = np.float32([0.5 * np.sin(2 * np.pi * 60 * t) * np.exp(-t / 0.06), hats])
    elif name in ("notes", "source-template"):
        options["instruments"] = ["violin:71-79", "cello:48-57"]
    elif "sources" in find_method(name).takes:
        options["lowest_notes"] = [71, 48]
    elif name != "pitched-percussive":
        options |= score
    mixture = stems.T @ np.float32([[0.8, 0.3], [0.2, 0.7]])
    return np.array(list(stemfold.separate(mixture, method=name, **options).values())).sum(axis=-1)


def another(value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, str):
        return {"lines": "random", "binary": "decaying", "both": "decoder", "main": "all"}[value]
    return value // 2 or value + 2 if isinstance(value, int) else value / 2 or 0.1


@pytest.mark.parametrize(("command", "name"), [key for key in METHODS if key[0] != "transcribe"])
def test_each_setting_changes_the_stems(command, name, duet):
    short = {"iterations": 6} if name in ("nae", "cae") else {}
    usual, idle = run(duet, command, name, short), set()
    for setting, value in (vars(METHODS[command, name]) | short).items():
        stems = run(duet, command, name, short | {setting: another(value)})
        np.testing.assert_allclose(stems.sum(axis=0), usual.sum(axis=0), atol=1e-4)
        if np.array_equal(stems, usual):
            idle.add(setting)
    # This duet has no drums and no wrong label, and fixed models do not adapt.
    assert idle <= {"activation_shape", "check_labels", "inertia" * (name == "fixed")}


@pytest.mark.parametrize("name", ["adaptive", "plain"])
def test_each_setting_changes_the_notes(name, duet):
    def notes(**settings):
        sound = duet.mixture[: 3 * duet.rate]
        return list(
            stemfold.transcribe(sound, method=name, settings=settings, sample_rate=duet.rate)
        )

    changes = {"iterations": 2, "beta": 2, "representation": "power", "threshold": 1 - 1e-9}
    usual = notes()
    assert [name for name, value in changes.items() if notes(**{name: value}) == usual] == []


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((command, name) for command in ("separate", "live") for name in ("fixed", "adaptive")),
        *(("separate", name) for name in ("source-template", "sntf", "ssntf", "source-filter")),
    ],
)
def test_the_published_settings_separate(command, name, duet):
    stems = run(duet, command, name, PAPER, seconds=2.5)
    assert sdr(duet.stems[:, None, : stems.shape[1]], stems[:, None]).mean() > 8


def test_a_given_value_wins_over_the_preset():
    settings = METHODS["separate", "fixed"].changed({"beta": 1, **PAPER})
    assert (settings.beta, settings.iterations, settings.partials) == (1, 50, 20)


def test_peng_learns_from_folders_of_notes(tmp_path):
    """Both play the same pitches, so only the recorded timbres can tell them apart."""
    rate, timbres = 16000, {"hollow": [1, 0, 0.8, 0, 0.6, 0], "full": [0.3, 1, 0, 0.8, 0, 0.6]}

    def tone(name, pitch, rate=rate):
        phases = (
            2 * np.pi * pitch_to_hertz(pitch) * np.outer(np.arange(1, 7), np.arange(rate) / rate)
        )
        return 0.1 * np.dot(timbres[name], np.sin(phases))

    for name in timbres:
        (tmp_path / name).mkdir()
        for note, pitch in (("C4", 60), ("F4", 65)):
            soundfile.write(tmp_path / name / f"{note}.wav", tone(name, pitch, 22050), 22050)
    tunes = {"hollow": (60, 64), "full": (65, 61)}
    true = np.array([np.hstack([tone(name, p) for p in tune]) for name, tune in tunes.items()])
    folders = [tmp_path / "hollow", f"{tmp_path / 'full'}:C4-F4"]
    stems = stemfold.separate(
        true.sum(axis=0), instruments=folders, method="source-template", sample_rate=rate
    )
    assert list(stems) == ["hollow", "full"]
    assert sdr(true[:, None], np.array(list(stems.values()))[:, None]).min() > 10
