"""The main job, from Python and from the command line."""

import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._io import write_score
from stemfold._io.scores import converters
from stemfold._methods import pieces
from stemfold._score import Part

METHODS = ["fine-pitch", "comb"]


def decibels(signal, error):
    return 10 * np.log10(np.sum(signal**2) / max(np.sum(error**2), 1e-30))


def assert_adds_up(stems, mixture):
    assert all(stem.shape == mixture.shape and np.isfinite(stem).all() for stem in stems.values())
    assert np.abs(sum(stems.values()) - mixture).max() <= 1e-5 * np.abs(mixture).max()


@pytest.mark.parametrize("method", METHODS)
def test_an_unaligned_score_separates_a_duet(duet, method):
    stems = stemfold.separate(duet.audio, score=duet.written, method=method)
    assert list(stems) == ["high", "low"]
    assert_adds_up(stems, duet.mixture)
    for true, found in zip(duet.stems, stems.values(), strict=True):
        assert decibels(true, found - true) > 10


@pytest.mark.parametrize("method", METHODS)
def test_stereo_keeps_each_part_in_its_place(duet, method):
    images = duet.stems[:, :, None] * np.float32([[[0.9, 0.1]], [[-0.2, 0.8]]])
    options = {"score": duet.played, "aligned": True, "sample_rate": duet.rate, "method": method}
    stereo = stemfold.separate(images.sum(0), **options)
    mono = stemfold.separate(duet.mixture, **options)
    assert_adds_up(stereo, images.sum(0))
    in_mono = decibels(duet.stems[0], mono["high"] - duet.stems[0])
    assert decibels(images[0], stereo["high"] - images[0]) > in_mono + 3


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_level_only_scales_the_stems(duet, scale):
    plain, scaled = (
        stemfold.separate(duet.mixture * gain, score=duet.written, sample_rate=duet.rate)["low"]
        for gain in (1, scale)
    )
    assert decibels(plain, scaled / scale - plain) > 60


@pytest.mark.parametrize("method", METHODS)
def test_pieces_join_without_seams(duet, monkeypatch, method):
    whole = stemfold.separate(duet.audio, score=duet.played, aligned=True, method=method)
    monkeypatch.setattr(pieces, "LONGEST_PIECE_SECONDS", 2.0)
    monkeypatch.setattr(pieces, "OVERLAP_SECONDS", 0.5)
    joined = stemfold.separate(duet.audio, score=duet.played, aligned=True, method=method)
    assert_adds_up(joined, duet.mixture)
    errors = [stems["high"] - duet.stems[0] for stems in (joined, whole)]
    assert abs(decibels(*errors)) < 3


@pytest.mark.filterwarnings("ignore::stemfold.StemfoldWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("samples", [np.zeros(20000), np.ones(1), np.linspace(-1, 1, 300)])
def test_silence_and_scraps_of_sound(duet, samples, method):
    stems = stemfold.separate(samples, score=duet.written, sample_rate=8000, method=method)
    assert_adds_up(stems, samples)


@pytest.mark.parametrize("method", METHODS)
def test_drums_beside_pitched_parts_and_a_part_that_never_plays(duet, tmp_path, method):
    onsets = 0.5 + 0.6 * np.arange(8)
    burst = np.random.default_rng(0).normal(size=3000) * np.exp(-np.arange(3000) / 600) * 0.2
    snare = np.zeros_like(duet.mixture)
    for start in np.rint(onsets * duet.rate).astype(int):
        snare[start : start + 3000] += burst
    more = (
        Part.from_notes("snare", [(t, t + 0.1, 38) for t in onsets], is_drums=True),
        Part.from_notes("late", [(100, 101, 60)]),
    )
    write_score(tmp_path / "band.csv", replace(duet.score, parts=duet.score.parts + more))
    options = {"aligned": True, "sample_rate": duet.rate, "method": method}
    stems = stemfold.separate(duet.mixture + snare, score=tmp_path / "band.csv", **options)
    assert decibels(snare, stems["snare"] - snare) > 4
    assert decibels(duet.mixture, stems["late"]) > 40


def test_the_command_writes_float_stems_and_keeps_old_ones(duet, cli, tmp_path):
    command = "separate", duet.audio, "--score", duet.written, "--parts", "a,b", "-o", tmp_path
    run = cli(*command)
    assert (run.status, run.err) == (0, "")
    assert "fine-pitch" in run.out
    paths = sorted((tmp_path / "duet").glob("*.wav"))
    assert [path.name for path in paths] == ["a.wav", "b.wav"]
    assert soundfile.info(paths[0]).subtype == "FLOAT"
    assert_adds_up({path: soundfile.read(path)[0] for path in paths}, duet.mixture)
    again = cli(*command)
    assert again.status == 2
    assert "--overwrite" in again.err
    assert cli(*command, "--overwrite", "--quiet").out == ""


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--parts", "a,b,c"], "has 2 parts, but --parts names 3"),
        (["--method", "magic"], "The methods are: fine-pitch"),
        (["--score", "missing.mid"], "missing.mid does not exist"),
        (["--method", "comb", "--sources", "2"], "no use for --sources"),
    ],
)
def test_unusable_options_are_named(duet, cli, tmp_path, options, cause):
    run = cli("separate", duet.audio, "--score", duet.written, "-o", tmp_path, *options)
    assert run.status == 2
    assert cause in run.err
    assert not list(tmp_path.iterdir())


def test_no_converter_runs_while_the_recording_may_warn(duet, tmp_path, monkeypatch):
    (tune := tmp_path / "tune.abc").write_text("X:1\nK:C\nCDEF|")
    threads = []

    def convert(*_):
        threads.append(threading.current_thread())
        raise stemfold.InputError("It was converted.")

    monkeypatch.setattr(converters, "convert", convert)
    with pytest.raises(stemfold.InputError, match="converted"):
        stemfold.separate(duet.stems[0], sample_rate=duet.rate, score=tune)
    assert threads == [threading.current_thread()]


def test_info(cli):
    assert all(word in cli("info").out for word in (stemfold.__version__, "SIMD", "Threads"))


def test_importing_is_light_and_every_public_name_exists():
    code = "import sys, stemfold; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert all(getattr(stemfold, name).__doc__ for name in stemfold.__all__)


def test_a_wrong_note_in_the_score_is_mended(duet, tmp_path):
    high, low = duet.score.parts
    wrong = replace(high, pitches=high.pitches + 2 * (np.arange(len(high)) == 3))
    write_score(tmp_path / "wrong.csv", replace(duet.score, parts=(wrong, low)))
    stems = stemfold.separate(duet.audio, score=tmp_path / "wrong.csv", aligned=True)
    assert decibels(duet.stems[0], stems["high"] - duet.stems[0]) > 18


def test_best_quality_adds_up_too(duet):
    stems = stemfold.separate(duet.audio, score=duet.played, aligned=True, quality="best")
    assert_adds_up(stems, duet.mixture)
    assert decibels(duet.stems[0], stems["high"] - duet.stems[0]) > 18
