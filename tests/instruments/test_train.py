import numpy as np
import pytest
import soundfile

from stemfold._io import write_score
from stemfold._io.instruments import read_instrument
from stemfold._models.instruments.isolated import detect_pitch, named_pitch, read_note
from stemfold._score import Score

HOLLOW, FULL = np.array([0.5, 0.05, 0.3, 0, 0.15]), np.array([0.2, 0.4, 0.2, 0.2, 0])


@pytest.fixture
def folder(tmp_path, play, melody):
    """Writes {file name: (pitch, partials)} as a folder of notes, each after some silence."""

    def write(notes):
        (tmp_path / "notes").mkdir()
        for name, (pitch, partials) in notes.items():
            sound = play(melody("", [None, pitch]), partials, 1)
            soundfile.write(tmp_path / "notes" / name, sound.samples.T, sound.sample_rate)
        return tmp_path / "notes"

    return write


@pytest.mark.parametrize(
    ("name", "pitch"),
    [
        ("C4", 60),
        ("Ds1", 27),
        ("Flute.nonvib.ff.Bb4.stereo", 70),
        ("oboe_f#5_take2", 78),
        ("PianoA0v16", 21),
        ("sample3", None),
        ("060", None),
    ],
)
def test_pitches_in_file_names(name, pitch):
    assert named_pitch(name) == pitch


def test_named_and_unnamed_notes_with_a_gap_between(cli, folder, tmp_path):
    notes = folder({"C4.wav": (60, HOLLOW), "take.flac": (64.2, FULL), "mute.wav": (60, 0 * FULL)})
    result = cli("train", notes, "-o", tmp_path / "reed.json")
    assert result.status == 0
    assert "mute.wav has no usable pitch" in result.err
    reed = read_instrument(tmp_path / "reed.json")
    assert (reed.name, reed.lowest, reed.highest, reed.monophonic) == ("reed", 60, 64, True)
    expected = [HOLLOW, (HOLLOW + FULL) / 2, FULL]
    np.testing.assert_allclose(reed.partials[::2, :5], expected, atol=0.03)
    assert "--overwrite" in cli("train", notes, "-o", tmp_path / "reed.json").err


def test_names_in_another_octave_are_learned_as_they_sound(cli, folder, tmp_path):
    notes = folder({"C3.wav": (60, FULL), "D3.wav": (62, FULL)})
    assert "12 semitones above" in cli("train", notes, "-o", tmp_path / "reed.json").err
    assert read_instrument(tmp_path / "reed.json").lowest == 60


def test_noise_has_no_pitch_whatever_its_name(cli, tmp_path):
    soundfile.write(tmp_path / "C4.wav", np.random.default_rng(0).uniform(-1, 1, 9000), 16000)
    soundfile.write(tmp_path / "D4.wav", [0.5], 16000)
    result = cli("train", tmp_path, "-o", tmp_path / "reed.json")
    assert result.status == 2
    assert "has a usable pitch" in result.err
    assert not (tmp_path / "reed.json").exists()


def test_a_solo_recording_with_its_score(cli, tmp_path, play, melody):
    solo = melody("Reed", [60, 64, 62, 67, 65, 60])
    sound = play(solo.warped(lambda seconds: 1.2 * seconds), HOLLOW, 4)
    soundfile.write(tmp_path / "solo.wav", sound.samples.T, sound.sample_rate)
    write_score(tmp_path / "duo.mid", Score((melody("Bass", [40, 43]), solo)))
    command = ("train", tmp_path / "solo.wav", "-o", tmp_path / "mine.json")
    assert "--score" in cli(*command).err
    assert "--name" in cli(*command, "--score", tmp_path / "duo.mid").err
    assert cli(*command, "--score", tmp_path / "duo.mid", "--name", "reed").status == 0
    partials = read_instrument(tmp_path / "mine.json").partials
    np.testing.assert_allclose(partials[:, :5], np.tile(HOLLOW, (8, 1)), atol=0.04)


def test_a_drum_kit(cli, tmp_path):
    t = np.arange(8000) / 16000
    soundfile.write(tmp_path / "kick_1.wav", np.sin(2 * np.pi * 60 * t) * np.exp(-20 * t), 16000)
    assert "a kit of kick" in cli("train", tmp_path, "--drums", "-o", tmp_path / "kit.json").out


def test_pitch_detection_on_a_real_piano(data):
    paths = sorted((data / "salamander").glob("A*.ogg"))
    heard = [round(detect_pitch(read_note(path))[0]) for path in paths]
    assert heard == list(range(21, 106, 12))
