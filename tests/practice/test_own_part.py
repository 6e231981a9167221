"""A score that holds less than the recording does."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from stemfold._io import read_score, write_score


@pytest.fixture
def own_part(piece, tmp_path, monkeypatch):
    """The soprano's notes, in a MIDI file that names no instrument."""
    monkeypatch.chdir(tmp_path)
    score = read_score(piece.score)
    write_score("my-part.mid", replace(score, parts=(replace(score.parts[0], name="Track 1"),)))
    return "--score", "my-part.mid"


def gains(path, piece):
    return np.linalg.lstsq(np.transpose(list(piece.stems.values())), soundfile.read(path)[0])[0]


def test_muting_ones_own_part_leaves_the_rest(piece, own_part, cli):
    run = cli("remix", piece.audio, *own_part, "--mute", "violin", "-o", "rest.wav")
    assert "Remixed violin, other" in run.out
    soprano, bass = gains("rest.wav", piece)
    assert abs(soprano) < 0.1
    assert bass > 0.7


def test_the_rest_can_be_named_and_a_wrong_name_is_refused(piece, own_part, cli):
    assert cli("remix", piece.audio, *own_part, "--mute", "other", "-o", "own.wav").status == 0
    soprano, bass = gains("own.wav", piece)
    assert soprano > 0.9
    assert abs(bass) < 0.3
    run = cli("remix", piece.audio, *own_part, "--parts", "flute", "--mute", "viola", "-o", "x.wav")
    assert "no part 'viola'" in run.err


def test_rehearse_tells_of_the_rest_and_rates_the_stems(piece, own_part, cli, tmp_path):
    soundfile.write("duet.wav", piece.stems["Soprano"] + 2 * piece.stems["Bass"], 16000)
    run = cli("rehearse", "duet.wav", *own_part)
    assert "The rest is in 'other'" in run.out
    rating = run.out.split("01 my-part - alone.mp3  (")[1].split(")")[0]
    assert f'"remark":"{rating}"' in (tmp_path / "rehearsal/duet/report.html").read_text("utf-8")
    assert len(list(tmp_path.glob("rehearsal/duet/*.mp3"))) == 4


def test_batch_takes_other(piece, own_part, cli, tmp_path):
    (tmp_path / "tracks.csv").write_text(f"audio,score\n{piece.audio},my-part.mid\n")
    assert cli("batch", "tracks.csv", "--other").status == 0
    record = json.loads((tmp_path / "separated/batch.jsonl").read_text())
    assert list(record["stems"]) == ["my-part", "other"]
