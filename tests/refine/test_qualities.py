"""The three qualities, on made-up singers whom the networks have not heard."""

import numpy as np
import pytest
import soundfile

import stemfold
from scripts.made_up import players
from scripts.made_up.harmony import Harmony, line
from scripts.made_up.rooms import Room
from stemfold._io import write_score
from stemfold._methods.default import refinement
from stemfold._score import Part, Score

RATE, SECONDS = 22050, 3


def concert(folder, names, seconds=SECONDS):
    """The true stems (parts, length, channels), and the options that separate their sum."""
    random = np.random.default_rng(100_000)
    harmony, parts, stems = Harmony.random(random, seconds), [], []
    for name, register in zip(names, np.linspace(72, 50, len(names)), strict=True):
        notes = line(random, harmony, register)
        parts.append(Part(name, notes.onsets, notes.offsets, notes.pitches, notes.velocities))
        sound = players.play(random, notes, name.split()[0], seconds * RATE, RATE, None)
        stems.append(0.02 * Room(1.2, 0, 2).heard(random, sound, RATE, 0.05).T)
    soundfile.write(folder / "mix.wav", sum(stems), RATE, subtype="FLOAT")
    write_score(folder / "score.csv", Score(tuple(parts)))
    return np.array(stems), {"score": folder / "score.csv", "aligned": True, "transpose": 0}


@pytest.fixture
def seen(monkeypatch):
    """The kinds of the stems that go through the network, for each piece."""
    calls, refine = [], refinement.refine

    def spy(stems, grid, models, kinds, network):
        calls.append([kind.name.lower() for kind in kinds])
        return refine(stems, grid, models, kinds, network)

    monkeypatch.setattr(refinement, "refine", spy)
    return calls


def sdr(folder, references, options, quality):
    stems = np.array(
        list(stemfold.separate(folder / "mix.wav", **options, quality=quality).values())
    )
    np.testing.assert_allclose(stems.sum(axis=0), references.sum(axis=0), atol=1e-5)
    return np.mean(20 * np.log10(references.std((1, 2)) / (stems - references).std((1, 2))))


def test_each_quality_is_better_than_the_last(tmp_path):
    scene = tmp_path, *concert(tmp_path, ["voice 1", "voice 2", "voice 3"])
    fast, normal, best = (sdr(*scene, quality) for quality in ("fast", "normal", "best"))
    assert fast + 0.5 < normal < best - 0.2


def test_many_strings_are_refined_as_one_sum(tmp_path, seen):
    scene = tmp_path, *concert(tmp_path, ["voice 1", "violin 1", "violin 2", "viola", "cello"])
    assert sdr(*scene, "normal") > sdr(*scene, "fast")
    assert seen == [["voice", "other"]]


def test_only_the_sums_are_refined(tmp_path, seen, cli):
    concert(tmp_path, ["voice 1", "voice 2", "voice 3"])
    given = tmp_path / "mix.wav", "--score", tmp_path / "score.csv", "--aligned"
    assert cli("remix", *given, "--mute", "voice 1", "-o", tmp_path / "rest.wav").status == 0
    assert cli("separate", *given, "--two-stems", "voice 1", "-o", tmp_path / "two").status == 0
    assert cli("separate", *given, "--only", "voice 2", "-o", tmp_path / "one").status == 0
    assert seen == [["voice", "voice"]] * 3


@pytest.mark.parametrize("options", [{"instruments": ["flute", "cello"]}, {"sources": 2}])
def test_with_no_score_fast_leaves_out_the_network(tmp_path, seen, options):
    concert(tmp_path, ["flute", "cello"])
    stemfold.separate(tmp_path / "mix.wav", **options, quality="fast")
    assert not seen
    stemfold.separate(tmp_path / "mix.wav", **options)
    assert seen


def test_a_method_with_no_network_is_fast_already(tmp_path):
    _, options = concert(tmp_path, ["flute", "cello"])
    assert stemfold.separate(tmp_path / "mix.wav", **options, method="comb", quality="fast")
    with pytest.raises(stemfold.InputError, match="fast, normal or best"):
        stemfold.separate(tmp_path / "mix.wav", quality="good")
