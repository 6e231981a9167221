"""Formats, the choice of stems, and replacing earlier results."""

import json
import shutil

import numpy as np
import pytest
import soundfile

import stemfold


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize(
    ("format", "bits", "subtype"),
    [("wav", 16, "PCM_16"), ("wav", 24, "PCM_24"), ("flac", None, "PCM_24")],
)
def test_stems_that_would_clip_share_one_gain(tmp_path, format, bits, subtype):
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 2, 300_000)).astype(np.float32)
    samples[0, 1, -1] = -2
    stems = stemfold.Stems(["loud", "soft"], samples, 8000, "given")
    with pytest.warns(stemfold.StemfoldWarning, match="by 6.03 dB"):
        paths = stems.write(tmp_path / "out", format=format, bits=bits)
    for part, path in paths.items():
        assert soundfile.info(path).subtype == subtype
        np.testing.assert_allclose(soundfile.read(path)[0], stems[part] * 0.999 / 2, atol=2e-5)
    assert stems["loud"].min() == -2


@pytest.mark.parametrize("format", ["wav", "flac", "mp3", "ogg"])
def test_overwriting_drops_stale_stems_and_keeps_the_users_files(trio, format):
    assert trio.separate("--format", format).err == ""
    assert names(trio.folder) == [f"{part}.{format}" for part in ("cello", "flute", "viola")]
    assert soundfile.info(trio.folder / f"flute.{format}").frames == len(trio.mixture)
    shutil.copy(trio.folder / f"flute.{format}", trio.folder / f"keep.{format}")
    soundfile.write(trio.folder / "mine.wav", trio.mixture, 16000)
    assert trio.separate("--parts", "a,b,c", "--overwrite").status == 0
    assert names(trio.folder) == ["a.wav", "b.wav", "c.wav", f"keep.{format}", "mine.wav"]


def test_a_report_goes_with_its_stems(trio):
    result = json.loads(trio.separate("--report", "--json").out)
    assert result["report"] == str(trio.folder / "report.html")
    assert result["stems"]["viola"] == str(trio.folder / "viola.wav")
    assert "viola.wav" in (trio.folder / "report.html").read_text(encoding="utf-8")
    trio.separate("--only", "Cello,flute", "--overwrite")
    assert names(trio.folder) == ["cello.wav", "flute.wav"]


def test_two_stems_add_up(trio):
    trio.separate("--two-stems", "VIOLA")
    assert names(trio.folder) == ["no_viola.wav", "viola.wav"]
    total = sum(soundfile.read(path)[0] for path in trio.folder.iterdir())
    np.testing.assert_allclose(total, trio.mixture, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--only", "tuba"], "The parts are: flute, viola, cello"),
        (["--two-stems", "tuba"], "no part 'tuba'"),
        (["--format", "mp3", "--bits", "16"], "Leave the bit depth out"),
    ],
)
def test_unusable_choices_write_nothing(trio, options, cause):
    run = trio.separate(*options)
    assert run.status == 2
    assert cause in run.err
    assert not trio.folder.exists()
