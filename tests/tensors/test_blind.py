import numpy as np
import pytest
import soundfile

import stemfold
from bench import datasets
from bench.separation import separated
from bench.tensors import Mixture
from stemfold._evaluate import sdr
from stemfold._factor.saving import load_fit
from stemfold._jobs.separate import Request
from stemfold._methods import METHODS, pieces
from stemfold._methods.base import Guide
from stemfold._methods.papers.fitzgerald_2008.shifted import Sinusoidal
from stemfold._pitch import profiles, tracker
from stemfold._recording import Recording
from stemfold._signal.stft import stft

PITCHED = [method.name for method in METHODS if "sources" in method.takes]
LOWEST = [67, 57, 40]


def split(samples, **options):
    """Stems (parts, channels, length) by name, checked to add up to the samples."""
    stems = stemfold.separate(samples, sample_rate=16000, **options)
    np.testing.assert_allclose(sum(stems.values()), samples, atol=2e-5 * np.abs(samples).max())
    return list(stems), np.stack([np.atleast_2d(stem.T) for stem in stems.values()])


def snr(references, estimates):
    errors = np.square(references - estimates).sum(axis=(1, 2))
    return 10 * np.log10(np.square(references).sum(axis=(1, 2)) / errors)


@pytest.mark.parametrize("method", PITCHED)
def test_planted_pans_and_notes_are_recovered(cli, band, tmp_path, method):
    arguments = "--lowest-notes", "67,57,E2", "--method", method, "--save-fit"
    assert cli("separate", band.audio, *arguments, "-o", tmp_path).status == 0
    stems = [soundfile.read(tmp_path / f"band/source-{n}.wav")[0].T for n in (1, 2, 3)]
    assert snr(band.stems, stems).min() > 10
    fit = load_fit(tmp_path / "band/fit.npz")
    assert fit.method == method
    middles = np.rint((0.25 + 0.5 * np.arange(6)) / fit.hop_seconds).astype(int)
    for source, pan, tune in zip(fit.sources.values(), band.pans, band.tunes, strict=True):
        np.testing.assert_allclose(source.gains, pan, atol=0.04)
        if method != "ntf":
            np.testing.assert_array_equal(
                source.pitches[source.activations.argmax(0)[middles]], tune
            )


def test_stems_follow_the_notes_given(band):
    _, stems = split(band.mixture, lowest_notes=[57, 40, 67])
    assert snr(band.stems[[1, 2, 0]], stems).min() > 15


def test_without_notes_stems_go_from_high_to_low(cli, band, tmp_path):
    result = cli("separate", band.audio, "--sources", 3, "-o", tmp_path)
    assert "the lines method" in result.out
    assert "The lowest notes seem to be 71,60,43" in result.out
    stems = [soundfile.read(tmp_path / f"band/source-{n}.wav")[0].T for n in (1, 2, 3)]
    assert snr(band.stems, stems).min() > 15


@pytest.mark.parametrize("gains", [[1], [1, 1], [1, -1], [0.2, 0, -1]])
def test_channels_that_tell_nothing(band, gains):
    references = band.solos[:, None] * np.float32(gains)[:, None]
    _, stems = split(references.sum(0).T.squeeze(), sources=3)
    assert snr(references, stems).min() > 10


def test_more_players_than_are_decoded_at_once(band):
    top = band.play([82, 80, 85, 83, 86, 84], np.array([1, 0.7, 0.5, 0.4]))
    references = np.vstack([top[None], band.solos])[:, None]
    _, stems = split(references.sum((0, 1)), lowest_notes=[80, *LOWEST])
    assert snr(references, stems).mean() > 10


def test_a_player_of_chords(band, monkeypatch):
    tunes = [48, 50, 45, 47, 48, 43], [55, 57, 52, 54, 55, 50], [64, 65, 61, 62, 63, 59]
    chords = sum(band.play(tune, 1 / np.arange(1, 7)) for tune in tunes)
    references = np.stack([band.solos[0], chords])[:, None]
    _, stems = split(references.sum((0, 1)), lowest_notes=[67, 40], quality="fast")
    monkeypatch.setattr(profiles, "CHORD_SHARE", np.inf)
    _, single_notes = split(references.sum((0, 1)), lowest_notes=[67, 40], quality="fast")
    assert np.all(snr(references, stems) > snr(references, single_notes) + 2)


@pytest.mark.parametrize(
    ("method", "resynthesis"),
    [("lines", "phase"), ("lines", "additive"), ("source-filter", "additive"), ("sntf", "phase")],
)
def test_resyntheses_leave_a_small_residual(band, method, resynthesis):
    names, stems = split(band.mixture, lowest_notes=LOWEST, method=method, resynthesis=resynthesis)
    assert names == ["source-1", "source-2", "source-3", "residual"]
    assert snr(band.stems, stems[:3]).min() > (4 if method == "sntf" else 9)


def test_a_stiff_string_gets_stretched_partials(band):
    solos = [band.play(band.tunes[1], np.arange(1, 13) ** -0.5, stretch) for stretch in (0, 4e-4)]
    stretches = []
    for solo in solos:
        recording = Recording(solo[None], band.rate)
        method = Sinusoidal(recording, Guide(lowest_notes=(57,)))
        (source,) = method.fit(stft(recording, method.grid), lambda _: None)
        stretches.append(source.frequencies[0, 11] / source.frequencies[0, 0] / 12)
    assert stretches == pytest.approx([1, np.sqrt(1 + 143 * 4e-4)])


def test_with_nothing_given(cli, band, tmp_path):
    references = np.stack([band.solos.sum(0), band.drum])[:, None]
    soundfile.write(tmp_path / "mix.wav", references.sum((0, 1)), band.rate, subtype="FLOAT")
    result = cli("separate", tmp_path / "mix.wav", "-o", tmp_path)
    assert "--sources" in result.out
    assert "--score" in result.out
    stems = [[soundfile.read(tmp_path / f"mix/{n}.wav")[0]] for n in ("pitched", "percussive")]
    assert snr(references, np.array(stems)).min() > 7


@pytest.mark.parametrize("method", ["lines", "source-filter"])
def test_pitched_and_percussive_in_one_fit(band, method):
    references = np.vstack([band.stems, [np.outer([0.6, 0.4], band.drum)]]).astype(np.float32)
    names, stems = split(references.sum(0).T, lowest_notes=LOWEST, percussive=1, method=method)
    assert names[-1] == "percussive"
    assert snr(references, stems).min() > 7


def test_parts_keep_their_identities_in_a_long_recording(cli, band, tmp_path, monkeypatch):
    """The high player is silent for the first piece, and the low one for the last."""
    monkeypatch.setattr(pieces, "LONGEST_PIECE_SECONDS", 4.0)
    monkeypatch.setattr(pieces, "_SHORTEST_PIECE_SECONDS", 4.0)
    monkeypatch.setattr(tracker, "PIECE_SECONDS", 5)
    references = np.tile(band.stems[[0, 2]], 4)
    references[0, :, : 6 * band.rate] = references[1, :, 8 * band.rate :] = 0
    soundfile.write(tmp_path / "long.wav", references.sum(0).T, band.rate, subtype="FLOAT")
    cli("separate", tmp_path / "long.wav", "--sources", 2, "--save-fit", "-o", tmp_path)
    stems = [soundfile.read(tmp_path / f"long/source-{n}.wav")[0].T for n in (1, 2)]
    assert snr(references, stems).min() > 15
    fit = load_fit(tmp_path / "long/fit.npz")
    levels = fit.sources["source-1"].activations.sum(axis=0)
    assert len(levels) * fit.hop_seconds == pytest.approx(12, abs=0.15)
    assert np.argmax(levels > 0.2 * levels.max()) * fit.hop_seconds == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize(
    "method", [method.name for method in METHODS if "resynthesis" in method.takes]
)
@pytest.mark.parametrize("level", [0, 1e-12])
def test_silence_and_faint_noise(method, level):
    samples = level * np.random.default_rng(0).normal(size=(3000, 2)).astype(np.float32)
    options = {} if method == "pitched-percussive" else {"sources": 2}
    assert np.isfinite(split(samples, method=method, **options)[1]).all()


@pytest.mark.parametrize(
    "options", [{}, {"sources": 2, "percussive": 2, "resynthesis": "additive"}]
)
def test_a_few_samples(options):
    assert split(np.float32([0.1, -0.2, 0.3]), **options)[1].shape[-1] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sources", 0], "--sources must be a whole number of at least 1"),
        (["--sources", 40], "at most 12"),
        (["--sources", 2, "--percussive", -1], "--percussive must be"),
        (["--percussive", 0], "--percussive must be"),
        (["--sources", 2, "--lowest-notes", "50"], "--lowest-notes gives 1"),
        (["--lowest-notes", "50,125"], "can follow in band.wav"),
        (["--lowest-notes", "110"], "the highest pitch"),
        (["--method", "ssntf"], "--sources or --lowest-notes"),
        (["--sources", 2, "--resynthesis", "magic"], "refilter, phase or additive"),
        (["--resynthesis", "additive"], "fits no partials"),
    ],
)
def test_impossible_settings(cli, band, tmp_path, arguments, message):
    result = cli("separate", band.audio, *arguments, "-o", tmp_path)
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert message in result.err


def test_sound_that_a_method_cannot_use(band):
    with pytest.raises(stemfold.InputError, match="5 lags are longer than the 2 frames"):
        split(band.mixture[:100], sources=1, method="ssntf")
    with pytest.raises(stemfold.InputError, match="is mono"):
        split(band.solos[0], sources=2, method="ntf")


@pytest.mark.parametrize("parts", [["clarinet", "bassoon"], ["violin", "saxophone", "bassoon"]])
def test_real_players(data, parts):
    mixture = Mixture.of(datasets.bach10()[0].with_parts(parts)).excerpt(0, 4)
    stems = separated(mixture.recording, Request(lowest_notes=mixture.lowest_notes))
    assert sdr(mixture.references, stems).mean() > 12
