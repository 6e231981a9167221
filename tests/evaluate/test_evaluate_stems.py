import json

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._evaluate import bss_eval

VIOLIN, CELLO, HISS = 0.1 * np.random.default_rng(0).normal(size=(3, 6000))
TRUE = {"cello": CELLO, "violin": VIOLIN}
FOUND = {"cello": CELLO + 0.3 * HISS, "violin": VIOLIN + 0.1 * CELLO + 0.01 * HISS}


@pytest.fixture
def folders(tmp_path):
    for side, stems, suffix in (("true", TRUE, "flac"), ("found", FOUND, "wav")):
        (tmp_path / side).mkdir()
        for name, samples in stems.items():
            soundfile.write(tmp_path / side / f"{name}.{suffix}", samples, 8000, "PCM_24")
    return tmp_path / "true", tmp_path / "found"


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_has_the_figures_of_the_arrays(cli, folders):
    result = cli("evaluate", *folders, "--json")
    report = strict_json(result.out)
    assert (result.status, result.err) == (0, "")
    for key, values in bss_eval([*TRUE.values()], [*FOUND.values()])._asdict().items():
        assert [stem[key] for stem in report["stems"].values()] == pytest.approx(values, abs=0.01)
        assert report["mean"][key] == pytest.approx(values.mean(), abs=0.01)


def test_table_has_a_row_for_each_stem(cli, folders):
    rows = [line.split() for line in cli("evaluate", *folders).out.splitlines()]
    assert rows[0] == ["dB", "SDR", "SIR", "SAR", "SI-SDR"]
    assert [row[0] for row in rows[1:]] == ["cello", "violin", "mean"]
    assert float(rows[2][4]) == pytest.approx(20, abs=0.3)


def test_a_silent_stem_is_reported(cli, folders):
    soundfile.write(folders[1] / "cello.wav", 0 * CELLO, 8000)
    table = cli("evaluate", *folders)
    assert table.status == 0
    assert "the estimate is silent" in table.out
    assert "mean of 1" in table.out
    report = strict_json(cli("evaluate", *folders, "--json").out)
    assert report["stems"]["cello"] == dict.fromkeys(report["mean"]) | {"silent": "estimate"}
    assert report["mean"]["sdr"] == report["stems"]["violin"]["sdr"]


def test_nothing_but_silence_has_no_mean(cli, tmp_path):
    soundfile.write(tmp_path / "rest.wav", np.zeros(100), 8000)
    assert "mean" not in cli("evaluate", tmp_path, tmp_path).out
    report = strict_json(cli("evaluate", tmp_path, tmp_path, "--json").out)
    assert (report["stems"]["rest"]["silent"], report["mean"]["sdr"]) == ("both", None)


def test_other_files_change_nothing(cli, folders):
    true, found = folders
    expected = cli("evaluate", *folders, "--json").out
    for path in (true / "mixture.wav", found / "Mixture.wav", true / "duet.wav", found / "x.wav"):
        soundfile.write(path, VIOLIN + CELLO, 8000)
    (true / "._violin.wav").write_bytes(b"resource fork")
    (true / "violin.mid").write_bytes(b"MThd")
    (found / "violin.wav").rename(found / "Violin.WAV")
    result = cli("evaluate", *folders, "--json")
    assert result.out == expected
    assert "Left out as the mixture" in result.err
    assert "no estimate has the same name: duet." in result.err
    assert "no reference has the same name: x." in result.err


@pytest.mark.parametrize(
    ("name", "samples", "rate", "message"),
    [
        ("violin.wav", VIOLIN[:-1], 8000, "violin.wav has 5999"),
        ("violin.wav", VIOLIN, 16000, "violin.wav has 16000 Hz"),
        ("violin.wav", np.c_[VIOLIN, VIOLIN], 8000, "channels differ"),
        ("violin.flac", VIOLIN, 8000, "Two estimates have the same name"),
    ],
)
def test_stems_that_do_not_match_are_refused(cli, folders, name, samples, rate, message):
    soundfile.write(folders[1] / name, samples, rate)
    result = cli("evaluate", *folders)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(
    ("place", "message"),
    [("absent", "Cannot list"), ("found/cello.wav", "Cannot list"), (".", "such as")],
)
def test_a_wrong_folder_is_refused(cli, folders, tmp_path, place, message):
    result = cli("evaluate", folders[0], tmp_path / place)
    assert result.status == 2
    assert message in result.err


def test_mappings_and_folders_mix(folders):
    from_files = stemfold.evaluate(*folders)["violin"].sdr
    stereo = [{name: np.c_[x, x] for name, x in side.items()} for side in (TRUE, FOUND)]
    for sides in ((folders[0], FOUND), (TRUE, str(folders[1])), stereo):
        assert stemfold.evaluate(*sides)["violin"].sdr == pytest.approx(from_files, abs=0.01)


@pytest.mark.parametrize(
    ("estimates", "message"),
    [
        ({"viola": VIOLIN}, "The estimates are: viola"),
        (FOUND | {"violin": np.stack([VIOLIN, VIOLIN])}, r"must be \(length,\)"),
        (FOUND | {"violin": VIOLIN * np.nan}, "estimate 'violin' must be finite"),
        ([VIOLIN, CELLO], "not list"),
        ({}, "no stems"),
    ],
)
def test_unusable_mappings_are_refused(estimates, message):
    with pytest.raises(stemfold.InputError, match=message):
        stemfold.evaluate(TRUE, estimates)
