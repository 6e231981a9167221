from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import soundfile

import stemfold
from bench import drum_data, drums
from stemfold._errors import InputError
from stemfold._evaluate import sdr
from stemfold._methods import pieces
from stemfold._methods.base import Guide
from stemfold._methods.default.drums.evidence import HitOdds
from stemfold._methods.default.drums.unwritten import completed
from stemfold._methods.papers import suarez_2020
from stemfold._models.drums.parts import Drum, drums_of, with_drums_marked
from stemfold._recording import Recording
from stemfold._score import Part, Score
from stemfold._signal.stft import stft


def separate(samples, rate, method="drums", **options):
    aligned = "score" in options
    stems = stemfold.separate(samples, sample_rate=rate, method=method, aligned=aligned, **options)
    np.testing.assert_allclose(sum(stems.values()), samples, atol=1e-5 * np.abs(samples).max())
    return stems


def ratios(loop, stems):
    return sdr(list(loop.stems.values()), [stems[piece] for piece in loop.stems])


def chords(loop):
    """Held notes to play along with a loop, and their rows in a note table."""
    t = np.arange(len(loop.mixture)) / loop.rate
    notes = [(n, n + 1.0, p + 2 * (n % 3)) for n in range(5) for p in (48, 55, 64)]
    sound = sum(
        0.04 / m * np.sin(2 * np.pi * m * 440 * 2 ** ((pitch - 69) / 12) * t) * (t >= a) * (t < b)
        for a, b, pitch in notes
        for m in range(1, 8)
    )
    return sound.astype(np.float32), "".join(f"organ,{a},{b},{pitch}\n" for a, b, pitch in notes)


def test_the_command_gives_kick_snare_and_hihat(play, cli, tmp_path):
    loop = play(start=0)
    soundfile.write(tmp_path / "loop.wav", loop.mixture, loop.rate, "FLOAT")
    assert cli("separate", tmp_path / "loop.wav", "--method", "drums", "-o", tmp_path).status == 0
    stems = {path.stem: soundfile.read(path)[0] for path in (tmp_path / "loop").glob("*.wav")}
    assert sorted(stems) == ["hihat", "kick", "snare"]
    assert ratios(loop, stems).min() > 12


def test_a_score_gives_the_pieces_that_it_names(play, table):
    loop = play({"kick": [0, 4, 8], "snare": [2, 10], "toms": [5, 6, 7], "crash": [0, 12]})
    stems = separate(loop.mixture, loop.rate, score=table(loop, "drums"))
    assert list(stems) == ["kick", "snare", "toms", "crash"]
    assert ratios(loop, stems).min() > 12


def test_samples_part_better_than_a_mask_can(play):
    loop = play(sampled=True)
    references = np.array(list(loop.stems.values()))[:, None]
    take = drum_data.Take(Recording(loop.mixture[None], loop.rate), Score(()), references)
    assert ratios(loop, separate(loop.mixture, loop.rate))[2] > drums.ideal(take, 2)[2] + 2


def test_a_piece_that_never_plays_is_silent(play):
    loop = play()
    assert not separate(loop.stems["kick"] + loop.stems["hihat"], loop.rate)["snare"].any()


def test_long_stereo_recordings_come_in_pieces(play, table, monkeypatch):
    monkeypatch.setattr(pieces, "LONGEST_PIECE_SECONDS", 3.0)
    loop = play()
    pans = dict(zip(loop.stems, ([1, 1], [1, 0.3], [0.1, 1]), strict=True))
    samples = sum(np.outer(loop.stems[piece], pans[piece]) for piece in pans).astype(np.float32)
    for options in ({}, {"score": table(loop)}):
        stems = separate(samples, loop.rate, **options)
        assert ratios(loop, {piece: stems[piece][:, 1] for piece in pans}).min() > 10


def test_other_instruments_get_stems_of_their_own(play, table):
    loop = play()
    organ, rows = chords(loop)
    for name, options in (("other", {}), ("organ", {"score": table(loop, "drums", rows)})):
        stems = separate(loop.mixture + organ, loop.rate, **options)
        assert list(stems) == ["kick", "snare", "hihat", name]
        assert sdr([organ], [stems[name]]) > 7 and ratios(loop, stems).min() > 5


@pytest.mark.parametrize("method", ["drums", "nmfd", "cae"])
@pytest.mark.parametrize(
    ("length", "level", "rate"), [(3, 1, 8000), (900, 0, 8000), (9000, 1e-9, 96000)]
)
def test_odd_audio_gives_stems_that_add_up(method, length, level, rate):
    settings = {"iterations": 20} if method == "cae" else {}
    samples = np.random.default_rng(0).normal(0, level, length).astype(np.float32)
    assert len(separate(samples, rate, method, settings=settings)) >= 3


@pytest.mark.parametrize("method", ["nmf", "nmfd", "nae", "cae"])
def test_the_four_cases(play, table, method):
    short = {"settings": {"iterations": 80}} if method in ("nae", "cae") else {}
    loop = play({"kick": [0, 3, 4], "snare": [2, 6], "hihat": range(8)})
    unseparated = ratios(loop, dict.fromkeys(loop.stems, loop.mixture)).mean()
    for templates in ({}, {"instruments": ["random"]}):
        for activations in ({}, {"score": table(loop)}):
            stems = separate(loop.mixture, loop.rate, method, **templates, **activations, **short)
            assert ratios(loop, stems).mean() > unseparated + 6


@pytest.mark.parametrize("lags", [1, 5])
def test_onset_models_explain_the_thump_of_a_note(lags):
    t = np.arange(16000) / 16000 - 0.3
    thump = np.random.default_rng(0).normal(size=len(t)) * np.exp(-100 * t.clip(0))
    piano = Recording(((t >= 0) * (np.sin(2 * np.pi * 440 * t) + thump))[None], 16000)
    score = Score((Part.from_notes("piano", [(0.3, 1, 69)]),))
    errors = []
    for onset_models in (False, True):
        settings = {"lags": lags, "onset_models": onset_models}
        method = suarez_2020.Nmfd(piano, Guide(score, settings=settings))
        spectrogram = stft(piano, method.grid)
        model = method.factorise(spectrogram, lambda _: None).reconstruct()
        missing = (spectrogram.magnitude[0] - model).clip(0)
        errors.append(missing[:, np.abs(spectrogram.times - 0.3) < 0.02].sum())
    assert errors[1] < 0.8 * errors[0]


@pytest.mark.parametrize(
    ("parts", "stems"),
    [
        ({"drums": [36, 42, 46, 48]}, ["kick", "hihat", "hihat", "toms"]),
        ({"beat": [36]}, ["kick"]),
        ({"Kick In": [60], "cymbals": [49, 51]}, ["Kick In", "cymbals", "cymbals"]),
        ({"left": [36, 38], "right": [36, 42]}, ["kick", "snare", "kick 2", "hihat"]),
    ],
)
def test_stems_are_named_by_part_or_by_piece(parts, stems):
    notes = {name: [(0, 1, key) for key in keys] for name, keys in parts.items()}
    score = Score(tuple(Part.from_notes(name, notes[name], is_drums=True) for name in notes))
    assert [drum.stem for drum in drums_of(score, None)] == stems


def test_a_score_needs_drums():
    part = Part.from_notes("track", [(0, 1, 36), (1, 2, 38)])
    assert with_drums_marked(Score((part,))).parts[0].is_drums
    with pytest.raises(InputError, match="no drum part"):
        with_drums_marked(Score((replace(part, pitches=part.pitches + 40),)))


def test_the_mask_exponent_reaches_drums_that_repeat(play):
    loop = play(sampled=True)
    soft, hard = (
        separate(loop.mixture, loop.rate, settings={"mask_exponent": n}) for n in (0.2, 2)
    )
    assert np.abs(hard["hihat"] - soft["hihat"]).max() > 1e-3


def test_a_complete_score_gets_no_stroke_at_a_stray_click():
    written = [Drum("snare", 38, np.array([0.0, 1.0]), [])]
    heard = HitOdds(("snare",), np.array([0, 0.5, 1]), np.ones((1, 3)), np.array([[5.0, -3, 5]]))
    (snare,), further = completed(written, heard, None, has_notes=False)
    assert (snare.onsets.tolist(), further) == ([0, 1], [])


def test_a_quiet_hihat_under_bleed_beats_nmfd(data):
    take = next(drum_data.bleeding_kits(drums.SEED))
    nmfd = drums.stems(take.mixture, suarez_2020.Nmfd(take.mixture, Guide(take.score)))
    assert (drums.default(take, take.score) > drums.ratios(take, nmfd)).all()


def test_real_recordings(data):
    takes = drum_data.with_stems()[:2]
    assert np.mean([drums.default(take, take.score) for take in takes]) > 19
    assert np.mean([drums.default(take, None) for take in takes]) > 18


@pytest.mark.parametrize(
    ("load", "least"),
    [
        (drum_data.mdb_drums, 0.92),
        (partial(drum_data.enst, "drums"), 0.88),
        (partial(drum_data.enst, "mix"), 0.66),
    ],
)
def test_real_drummers_are_transcribed(data, load, least):
    matched, total = sum(map(drums.onset_counts, load()))[:3].sum(axis=0)
    assert matched / total > least
