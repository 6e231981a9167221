"""`--set`, `settings=` and `stemfold info METHOD`."""

import json

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._cli.info import every_method
from stemfold._methods.default.with_score import FinePitch


def separated(duet, **options):
    stems = stemfold.separate(duet.audio, score=duet.played, aligned=True, **options)
    return np.array(list(stems.values()))


def test_the_flag_and_the_keyword_agree(duet, cli, tmp_path):
    flags = "--set", "iterations=2", "--set", "Window-Seconds = 0.1"
    run = cli("separate", duet.audio, "--score", duet.played, "--aligned", *flags, "-o", tmp_path)
    assert run.status == 0
    changed = separated(duet, settings={"iterations": np.int64(2), "window_seconds": 0.1})
    written, _ = soundfile.read(tmp_path / "duet" / "high.wav", dtype="float32")
    np.testing.assert_array_equal(written, changed[0])
    assert not np.array_equal(changed, separated(duet))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("rounds=3", "has no setting 'rounds'. Its settings are: iterations, beta"),
        ("iterations=2.5", "a whole number from 1 to 10000, not 2.5"),
        ("iterations=true", "a whole number"),
        ("beta=nan", "a number from 0 to 2"),
        ("beta=kl", "a number from 0 to 2, not 'kl'"),
        ("beta", "NAME=VALUE"),
    ],
)
@pytest.mark.parametrize("command", ["separate", "remix", "batch", "live", "transcribe"])
def test_a_bad_setting_gets_the_valid_ones(command, setting, message, duet, cli, tmp_path):
    source = duet.audio.parent if command == "batch" else duet.audio
    score = () if command == "transcribe" else ("--score", duet.played)
    output = tmp_path / ("out.mid" if command == "transcribe" else "out.wav")
    run = cli(command, source, *score, "--set", setting, "-o", output)
    assert run.status == 2
    if command == "live":
        message = message.replace("iterations, beta", "window_seconds").replace("10000", "1000")
    assert message in run.err
    assert not output.exists()


def test_settings_are_a_dict(duet):
    with pytest.raises(stemfold.InputError, match="must be a dict"):
        separated(duet, settings="iterations=3")


def test_info_lists_values_that_can_be_set_again(cli):
    for command, name, defaults in every_method():
        listing = cli("info", name).out.split(f"of stemfold {command}:")[1].split("The method ")[0]
        changes = dict(
            line.strip().split("=") for line in listing.splitlines() if line[2:3].strip()
        )
        assert defaults.changed(changes) == defaults
        assert changes.keys() >= vars(defaults).keys()
    assert "fine-pitch, notes" in cli("info", "best").err


def test_info_says_when_openmp_is_missing(cli, monkeypatch):
    monkeypatch.setattr("stemfold._native.engine.has_openmp", lambda: False)
    assert "no OpenMP" in cli("info").out


def test_a_batch_redoes_a_track_only_when_its_settings_change(duet, tmp_path):
    def status(cell, **options):
        manifest = tmp_path / "tracks.csv"
        manifest.write_text(f"audio,score,settings\n{duet.audio},{duet.played},{cell}\n")
        (record,) = stemfold.batch(manifest, tmp_path / "out", workers=1, **options)
        return record.status

    assert status("") == "done"
    assert status("", settings={}, other=False) == "skipped"
    assert status("iterations=2;beta=1") == "done"
    assert status("", settings={"beta": 1.0, "iterations": 2}) == "skipped"
    last = (tmp_path / "out" / "batch.jsonl").read_text().splitlines()[-1]
    assert json.loads(last)["options"]["settings"] == {"iterations": 2, "beta": 1}


def test_other_reaches_the_method_that_takes_it(duet, monkeypatch):
    guides, prepare = [], FinePitch.__init__
    monkeypatch.setattr(
        FinePitch,
        "__init__",
        lambda self, a, guide: guides.append(guide) or prepare(self, a, guide),
    )
    separated(duet, other=True)
    assert guides[0].other
    with pytest.raises(stemfold.InputError, match="no use for --other"):
        separated(duet, other=True, method="comb")


def test_align_gives_the_played_times(duet):
    notes = stemfold.align(duet.mixture, score=duet.written, sample_rate=duet.rate)
    onsets = [note.onset for note in notes if note.part == "high"]
    np.testing.assert_allclose(onsets, duet.score.parts[0].onsets, atol=0.06)
    assert 0 < notes.tuning_cents < 25
