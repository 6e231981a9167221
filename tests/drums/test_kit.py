import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._errors import InputError, StemfoldWarning
from stemfold._evaluate import sdr
from stemfold._general_midi import named_key
from stemfold._io.kits import BAND_HERTZ, is_kit_file, read_kit
from stemfold._models.drums.kit import train_kit
from stemfold._models.drums.parts import examples

SAMPLE = Path(__file__).parents[1] / "samples" / "kit-1.json"


def test_a_trained_kit_reads_back_and_separates_its_own_pieces(hits_folder, tmp_path, play):
    path = tmp_path / "mine.json"
    trained, kit = train_kit(hits_folder, path), read_kit(path)
    assert sorted(kit.pieces) == ["hihat", "kick", "snare", "toms"]
    np.testing.assert_allclose(kit.strokes[0].decibels, trained.strokes[0].decibels, atol=0.501)
    assert 90 < BAND_HERTZ[kit.of("toms")[0].decibels[6].argmax()] < 140

    loop = play({"kick": [0, 4, 8], "toms": [2, 6, 7], "hihat": range(10), "snare": [3, 9]})
    stems = stemfold.separate(loop.mixture, sample_rate=loop.rate, instruments=[path])
    assert sdr(list(loop.stems.values()), [stems[piece] for piece in loop.stems]).min() > 10
    with pytest.raises(InputError, match="already exists"):
        train_kit(hits_folder, path)


def test_training_says_what_it_cannot_use(hits_folder, tmp_path):
    soundfile.write(hits_folder / "crash.wav", np.zeros(100), 8000)
    soundfile.write(hits_folder / "Cajón 1.wav", np.hanning(100), 8000)
    with pytest.warns(StemfoldWarning, match="silent"):
        pieces = train_kit(hits_folder, tmp_path / "a.json").pieces
    assert "cajón" in pieces and "crash" not in pieces
    soundfile.write(hits_folder / "001.wav", np.hanning(100), 8000)
    with pytest.raises(InputError, match="Cannot tell which drum"):
        train_kit(hits_folder, tmp_path / "b.json")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="no audio files"):
        train_kit(tmp_path / "empty", tmp_path / "b.json")
    assert not (tmp_path / "b.json").exists()


def test_version_1_stays_readable():
    assert is_kit_file(SAMPLE) and not is_kit_file(SAMPLE.parent)
    assert read_kit(SAMPLE).pieces == ("kick", "snare", "hihat")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade stemfold"),
        ({"format": "other"}, "not a drum kit"),
        ({"strokes": []}, "no strokes"),
        ({"strokes": [{"piece": 3}]}, "stroke 1 lacks"),
        ({"strokes": [{"piece": "kick", "key": 36, "attenuation": [[1]]}]}, "incomplete"),
    ],
)
def test_unusable_files(tmp_path, change, message):
    (tmp_path / "kit.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_kit(tmp_path / "kit.json")


def test_names_give_keys():
    keys = {"HiHat_Open2": 46, "hi-hat": 42, "Bass Drum": 36, "floor_tom": 43, "what": None}
    assert {name: named_key(name) for name in keys} == keys


def test_every_key_has_examples():
    assert all(examples(key, None) for key in range(128))
