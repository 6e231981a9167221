import numpy as np
import pytest
import soundfile


@pytest.fixture
def stems(trio):
    trio.separate()
    return {path.stem: soundfile.read(path)[0] for path in trio.folder.iterdir()}


def test_gain_mute_and_pan_from_stems_or_from_the_recording(trio, stems, cli, tmp_path):
    mix = "--mute", "flute", "--gain", "viola=-6dB,cello=0,0", "--pan", "cello=-1"
    viola = 10 ** (-6 / 20) * stems["viola"]
    expected = np.c_[viola + np.sqrt(2) * stems["cello"], viola]
    for source in ([trio.folder], trio.source):
        assert cli("remix", *source, *mix, "-o", tmp_path / "mix.wav", "--overwrite").status == 0
        np.testing.assert_allclose(soundfile.read(tmp_path / "mix.wav")[0], expected, atol=1e-6)


def test_a_remix_among_the_stems_is_no_stem(trio, stems, cli):
    for name in ("first.wav", "second.wav"):
        cli("remix", trio.folder, "-o", trio.folder / name)
        np.testing.assert_allclose(soundfile.read(trio.folder / name)[0], trio.mixture, atol=1e-5)


def test_a_loud_remix_is_lowered(trio, stems, cli, tmp_path):
    run = cli("remix", trio.folder, "--gain", "cello=30", "-o", tmp_path / "loud.flac")
    assert "Lowered the mix" in run.err
    assert np.abs(soundfile.read(tmp_path / "loud.flac")[0]).max() == pytest.approx(0.999, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--gain", "viola"], "a part and a number"),
        (["--pan", "viola=2"], "from -1"),
        (["--mute", "tuba"], "The parts are"),
        (["--method", "comb"], "separated already"),
        ([], "an input of this mix"),
    ],
)
def test_unusable_mixes(trio, stems, cli, options, cause):
    output = trio.folder / ("new.wav" if options else "viola.wav")
    run = cli("remix", trio.folder, *options, "-o", output, "--overwrite")
    assert run.status == 2
    assert cause in run.err
