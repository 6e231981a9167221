"""The public modules, and methods of a user's own."""

import ast
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import stemfold
from stemfold import InputError, StemfoldError, StemfoldWarning
from stemfold._methods import pieces
from stemfold._methods.papers import ewert_2012
from stemfold.methods import Separator
from stemfold.model import Group, Model, Parameter, fit
from stemfold.signal import istft, read_audio, soft_mask, stft, write_audio

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
GAINS = """
from dataclasses import dataclass
from stemfold.methods import Separator, Settings

@dataclass(frozen=True)
class Share(Settings):
    share: float = 0.25

class Gains(Separator):
    parts, defaults = ("Some", "Rest"), Share()

    def split(self, samples, start_seconds):
        return [self.settings.share * samples, (1 - self.settings.share) * samples]
"""


def sdr(true, found):
    return 10 * np.log10(np.sum(true**2) / np.sum((true - found) ** 2))


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    """A working folder with the module my_gains in it, and not on the path."""
    (tmp_path / "my_gains.py").write_text(GAINS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder not in ("", ".")])
    yield tmp_path
    sys.modules.pop("my_gains", None)


@pytest.mark.parametrize("shape", [(5000,), (5000, 1), (5000, 3)])
def test_samples_come_back_in_the_shape_that_they_came_in(shape):
    samples = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    spectrogram = stft(samples, 8000)
    assert_allclose(istft(spectrogram), samples, atol=1e-5)
    assert_allclose(istft(spectrogram, 2 * spectrogram.values), 2 * samples, atol=1e-5)
    stems = soft_mask(spectrogram, [spectrogram.magnitude, 2 * spectrogram.magnitude])
    assert_allclose(stems, [0.2 * samples, 0.8 * samples], atol=1e-5)
    assert stemfold.Stems(["a", "b"], stems, 8000, "mine")["b"].shape[0] == 5000


def test_the_transform_is_scipys():
    samples = np.random.default_rng(0).normal(size=4000)
    ours = stft(samples, 8000, window_seconds=0.032, start_seconds=2)
    hertz, seconds, theirs = scipy.signal.stft(samples, 8000, nperseg=256, noverlap=192)
    assert_allclose(ours.values[0], 128 * theirs, atol=1e-4)
    assert_allclose(ours.frequencies, hertz)
    assert_allclose(ours.times, 2 + seconds)


def test_channels_first_is_refused(tmp_path):
    samples = np.zeros((2, 5000))
    with pytest.raises(InputError, match="Transpose"):
        stft(samples, 8000)
    with pytest.raises(InputError, match="Transpose"):
        write_audio(tmp_path / "a.wav", samples, 8000)
    spectrogram = stft(samples.T, 8000)
    with pytest.raises(InputError, match=r"\(sources, channels or 1, bins, frames\)"):
        soft_mask(spectrogram, [spectrogram.magnitude.mT])


def test_stems_take_the_public_order_and_still_the_released_one(tmp_path):
    samples = np.random.default_rng(0).uniform(-1, 1, (2, 2000, 2)).astype(np.float32)
    for given in (samples, samples.mT):
        paths = stemfold.Stems(["a", "b"], given, 44100, "mine").write(tmp_path, overwrite=True)
        assert_array_equal(read_audio(paths["b"])[0], samples[1])
    with pytest.raises(InputError, match="for 3 parts"):
        stemfold.Stems(["a", "b", "c"], samples, 44100, "mine")


def test_a_fit_takes_lee_and_seungs_steps():
    random = np.random.default_rng(0)
    V, W, H = (random.random(shape) + 0.1 for shape in [(30, 40), (30, 4), (4, 40)])
    model = Model([Group("all", Parameter(W.T[:, None]), Parameter(H))])
    costs = fit(model, V, iterations=5)
    for _ in range(5):
        H *= W.T @ (V / (W @ H)) / W.sum(axis=0)[:, None]
        W *= (V / (W @ H)) @ H.T / H.sum(axis=1)
    assert_allclose(model.reconstruct()[0], W @ H, rtol=1e-3)
    assert costs[-1] == pytest.approx(stemfold.beta_divergence(V, W @ H, 1), rel=1e-3)


def test_factors_of_the_wrong_shape_are_named():
    with pytest.raises(InputError, match=r"\(components, lags, bins\)"):
        Group("flute", Parameter(np.ones((30, 4))), Parameter(np.ones((4, 40))))
    with pytest.raises(InputError, match="linear"):
        (own := Parameter(np.ones(3))) * own


@pytest.mark.parametrize("path", [*EXAMPLES, Path(ewert_2012.__file__)], ids=lambda path: path.stem)
def test_the_examples_and_the_comb_use_no_private_name(path):
    text = path.read_text("utf-8")
    assert path not in EXAMPLES or len(text.splitlines()) < 60
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("stemfold"):
            assert "._" not in node.module
            module = getattr(stemfold, node.module.removeprefix("stemfold."))
            assert {name.name for name in node.names} <= set(module.__all__)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            assert not node.attr.startswith("_") and node.attr != "grid"


def test_the_score_informed_example_gets_alignment_and_pieces(duet, monkeypatch):
    monkeypatch.setattr(pieces, "LONGEST_PIECE_SECONDS", 5.0)
    method = "examples.score_informed:Harmonic"
    stems = stemfold.separate(duet.audio, score=duet.written, method=method)
    assert (stems.method, list(stems)) == (method, ["high", "low"])
    assert min(map(sdr, duet.stems, stems.values())) > 10


def test_the_semi_supervised_example_finds_the_sound_that_it_learned(duet, tmp_path):
    write_audio(solo := tmp_path / "solo.wav", duet.stems[0], duet.rate)
    method, settings = "examples.semi_supervised:SemiSupervised", {"known": 8, "free": 8}
    stems = stemfold.separate(duet.audio, instruments=[solo], method=method, settings=settings)
    assert sdr(duet.stems[0], stems["target"]) > sdr(duet.stems[0], duet.mixture / 2) + 3


def test_the_median_filter_example_tells_clicks_from_tones(duet):
    clicks = 3.0 * (np.arange(len(duet.mixture)) % 7000 == 3000)
    method = "examples.median_filter:MedianFilter"
    stems = stemfold.separate(duet.mixture + clicks, sample_rate=duet.rate, method=method)
    assert sdr(duet.mixture, stems["harmonic"]) > sdr(duet.mixture, duet.mixture + clicks) + 3


def test_the_commands_take_a_method_from_the_working_folder(duet, cli, own_folder):
    method = "--method", "my_gains:Gains"
    assert cli("separate", duet.audio, *method, "--set", "share=0.1").status == 0
    assert_allclose(soundfile.read("separated/duet/Some.wav")[0], 0.1 * duet.mixture, atol=1e-6)
    assert cli("remix", duet.audio, *method, "--mute", "some", "-o", "rest.wav").status == 0
    assert_allclose(soundfile.read("rest.wav")[0], 0.75 * duet.mixture, atol=1e-6)
    assert "share=0.25" in cli("info", "my_gains:Gains").out
    assert (
        "no use for --score"
        in cli("separate", duet.audio, *method, "-o", "b", "--score", duet.played).err
    )


def test_a_batch_redoes_its_tracks_when_the_method_changes(duet, cli, own_folder):
    Path("tracks.csv").write_text(f"audio\n{duet.audio}\n")

    def run():
        return json.loads(cli("batch", "tracks.csv", "--method", "my_gains:Gains", "--json").out)

    assert (run()["done"], run()["skipped"]) == (1, 1)
    Path("my_gains.py").write_text(GAINS.replace("0.25", "0.125"))
    assert run()["done"] == 1
    assert_allclose(soundfile.read("separated/duet/Some.wav")[0], duet.mixture / 8, atol=1e-6)


def test_a_dask_worker_finds_the_method_without_having_it_on_its_path(duet, cli, own_folder):
    distributed = pytest.importorskip("distributed")
    Path("tracks.csv").write_text(f"audio\n{duet.audio}\n")
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        options = "--method", "my_gains:Gains", "--scheduler", cluster.scheduler_address
        assert cli("batch", "tracks.csv", *options).status == 0
    assert_allclose(soundfile.read("separated/duet/Some.wav")[0], duet.mixture / 4, atol=1e-6)


def test_a_manifest_cannot_name_code(duet, cli, own_folder):
    Path("marker.py").write_text("open('imported', 'w').close()")
    sys.path.append(str(own_folder))
    Path("tracks.csv").write_text(f"audio,method\n{duet.audio},marker:Any\n")
    result = cli("batch", "tracks.csv")
    assert result.status == 1 and "only --method may name code" in result.err
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("no_such_module:Mine", "No module named 'no_such_module'"),
        ("json:Mine", "json has no Mine"),
        ("json:loads", "must be a subclass"),
        ("folder/file.py:Mine", "give package.module:Name"),
        (Separator, "must define split"),
    ],
)
def test_what_is_no_method_is_refused(duet, method, cause):
    with pytest.raises(InputError, match=cause):
        stemfold.separate(duet.audio, method=method)


def returning(stems):
    class Mine(Separator):
        parts = ("a", "b")

        def split(self, samples, start_seconds):
            return stems(samples)

    return Mine


def test_what_a_method_returns_is_checked(duet):
    with pytest.raises(StemfoldError, match=r"2 stems of shape \(length, channels\)"):
        stemfold.separate(duet.audio, method=returning(lambda x: [x.T, x.T]))
    with pytest.raises(StemfoldError, match="NaN"):
        stemfold.separate(duet.audio, method=returning(lambda x: [x, x * np.nan]))
    with pytest.warns(StemfoldWarning, match="do not add up"):
        stemfold.separate(duet.audio, method=returning(lambda x: [x, x]))
    with pytest.raises(InputError, match="workers cannot import"):
        stemfold.batch(duet.audio.parent, method=returning(lambda x: [x, x]))
