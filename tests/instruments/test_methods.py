from dataclasses import replace

import numpy as np
import pytest
import soundfile

from bench import datasets
from stemfold import InputError, StemfoldWarning
from stemfold._evaluate import sdr
from stemfold._jobs.separate import Request, Separation
from stemfold._methods.papers.peng_2017 import pitch_check
from stemfold._models.instruments.players import line_up
from stemfold._pitch import tracker
from stemfold._pitch.analysis import Analysis, pitch_bands
from stemfold._pitch.sustain import sustain_scores
from stemfold._pitch.tracker import find_notes
from stemfold._recording import Recording
from stemfold._score import Part
from stemfold._signal.stft import Grid
from stemfold._signal.tuning import estimate_tuning


def separated(mixture, **options):
    stems = np.concatenate(list(Separation(mixture, Request(**options)).blocks()), axis=-1)
    np.testing.assert_allclose(stems.sum(axis=0), mixture.samples, atol=1e-4)
    return stems


def assert_same_notes(found, played):
    assert found.pitches.tolist() == played.pitches.tolist()
    np.testing.assert_allclose(found.onsets, played.onsets, atol=0.06)


@pytest.mark.parametrize("seconds", [42, 1.2])
@pytest.mark.parametrize("level", [1, 1e-5])
def test_the_notes_of_a_duet_at_any_level_and_across_pieces(duet, monkeypatch, seconds, level):
    score, _, mixture = duet
    monkeypatch.setattr(tracker, "PIECE_SECONDS", seconds)
    found = find_notes(replace(mixture, samples=level * mixture.samples), score.part_names)
    for own, played in zip(found.parts, score.parts, strict=True):
        assert_same_notes(own, played)


def test_tuning(duet):
    assert estimate_tuning(duet[2]) == pytest.approx(15, abs=5)


def test_repeated_notes_and_their_velocities(play):
    played = Part.from_notes("oboe", [(0.2, 0.7, 70, 110), (0.76, 1.2, 70, 110), (1.2, 2, 74, 55)])
    (found,) = find_notes(play(played, "oboe", 2.5), ["oboe"]).parts
    assert_same_notes(found, played)
    np.testing.assert_allclose(found.velocities, played.velocities, atol=15)


def test_two_of_one_instrument_go_from_high_to_low(play, melody):
    lines = melody("violin", [76, 79, 81, 77]), melody("violin", [67, 64, 62, 69])
    samples = sum(play(line, "violin", 2).samples for line in lines)
    found = find_notes(Recording(samples, 16000), ["violin", "violin"])
    for own, played in zip(found.parts, lines, strict=True):
        assert_same_notes(own, played)


def test_instruments_that_share_a_register_are_a_guess(play, melody):
    lines = melody("clarinet", [69, 71, 72, 74]), melody("viola", [62, 64, 65, 67])
    samples = sum(play(line, line.name, 2).samples for line in lines)
    with pytest.warns(StemfoldWarning, match="a guess for clarinet and viola"):
        find_notes(Recording(samples, 16000), ["clarinet", "viola"])


@pytest.mark.filterwarnings("ignore:Who plays")
def test_timbre_outweighs_register(play, melody):
    low, high = melody("clarinet", [52, 55, 53, 50]), melody("bassoon", [62, 64, 66, 65])
    samples = sum(play(part, part.name, 2).samples for part in (low, high))
    found = find_notes(Recording(samples, 16000), ["clarinet:50-70", "bassoon:50-70"])
    assert_same_notes(found.parts[0], low)
    assert_same_notes(found.parts[1], high)


def test_chords(play):
    chord = Part.from_notes("guitar", [(0.2, 1.2, pitch) for pitch in (52, 57, 61)])
    (found,) = find_notes(play(chord, "guitar", 1.5), ["guitar"]).parts
    assert sorted(found.pitches) == [52, 57, 61]


def test_noise_has_no_notes():
    noise = np.random.default_rng(0).normal(size=(1, 32000)).astype(np.float32)
    assert not any(map(len, find_notes(Recording(noise, 16000), ["flute", "cello"]).parts))


@pytest.mark.parametrize(("method", "least"), [("notes", 15), ("source-template", 8)])
def test_separation_by_instruments(duet, method, least):
    _, stems, mixture = duet
    found = separated(mixture, instruments=["clarinet:G4-D5", "bassoon:A2-F3"], method=method)
    assert sdr(stems, found).min() > least


@pytest.mark.parametrize("method", ["notes", "source-template", "fixed", "adaptive"])
@pytest.mark.parametrize("samples", [np.zeros((2, 9000)), np.full((1, 3), 0.1)])
@pytest.mark.filterwarnings("ignore::stemfold.StemfoldWarning", "error::RuntimeWarning")
def test_silence_and_scraps(duet, method, samples):
    known = {"score": duet[0], "aligned": True} if method in ("fixed", "adaptive") else {}
    mixture = Recording(samples.astype(np.float32), 8000)
    assert len(separated(mixture, instruments=["flute", "piano"], method=method, **known)) == 2


def test_the_pitch_check_drops_only_regions_without_a_fundamental():
    t = np.arange(100)
    activations = (np.exp(-(((t - 25) / 5) ** 2)) + np.exp(-(((t - 75) / 5) ** 2)))[None]
    checked = pitch_check(activations, t[None] < 50, 3)
    np.testing.assert_array_equal(checked[0, :35], activations[0, :35])
    assert not checked[0, 70:].any()


def test_a_wrong_label_gives_way_to_the_generic_model(duet):
    score, stems, mixture = duet
    request = Request(score, aligned=True, instruments=["clarinet", "clarinet"], method="fixed")
    job = Separation(mixture, request)
    assert sdr(stems, np.concatenate(list(job.blocks()), axis=-1)).min() > 10
    assert "No known instrument fits bassoon:" in job.splitter.notice


def test_a_score_needs_an_instrument_for_each_part(duet):
    with pytest.raises(InputError, match="one instrument for each part"):
        separated(duet[2], score=duet[0], aligned=True, instruments=["flute"], method="fixed")


def test_the_command_names_stems_and_says_who_was_not_heard(cli, duet, tmp_path):
    soundfile.write(tmp_path / "duet.wav", duet[2].samples.T, 16000)
    players = "Clarinet in A,Fagott,flute:C7-D7"
    result = cli("separate", tmp_path / "duet.wav", "--instruments", players, "-o", tmp_path)
    assert "No notes were found for: flute." in result.out
    names = {path.stem for path in (tmp_path / "duet").glob("*.wav")}
    assert names == {"Clarinet in A", "Fagott", "flute"}


@pytest.mark.usefixtures("data")
def test_a_real_trio():
    piece = datasets.bach10()[0].with_parts(["violin", "clarinet", "bassoon"])
    mixture = piece.mixture.excerpt(0, 6 * 44100)

    def mean_sdr(**options):
        return sdr(piece.references[..., : mixture.length], separated(mixture, **options)).mean()

    assert mean_sdr(instruments=piece.parts) > 10
    played = piece.true_score
    early = replace(played, parts=tuple(part.select(part.onsets < 6) for part in played.parts))
    fixed, adaptive = (mean_sdr(score=early, aligned=True, method=m) for m in ("fixed", "adaptive"))
    assert adaptive > fixed + 1


def test_a_bowed_note_is_told_from_a_struck_one(play):
    """The bowed one is bright, steady and a little sharp. The struck one is dull, and decays."""
    bowed = play(Part.from_notes("viola", [(0, 1, 65)]), np.arange(1, 15) ** -0.8, 1, cents=12)
    struck = play(Part.from_notes("piano", [(0, 1, 58)]), [2, 0.8, 0.3, 0.1], 1)
    sound = Recording(
        bowed.samples + struck.samples * np.geomspace(1, 0.1, 16000, dtype="f"), 16000
    )
    analysis = Analysis.of(sound, pitch_bands(Grid.from_seconds(16000, 0.0929)), 0.0)
    (scores,) = sustain_scores(analysis, line_up(["viola"]))[:, :, 10:30].mean(axis=2)
    assert scores[58] < 0 < scores[65]


@pytest.mark.filterwarnings("ignore:Who plays")
def test_a_bassoon_keeps_its_register_under_a_louder_piano(play, melody):
    low, high = melody("bassoon", [48, 50, 52, 47]), melody("piano", [73, 75, 78, 74])
    samples = play(low, "bassoon", 2).samples + 3 * play(high, [1, 0.4, 0.1], 2).samples
    bassoon, piano = find_notes(Recording(samples, 16000), ["bassoon", "piano"]).parts
    assert_same_notes(bassoon, low)
    assert set(high.pitches) <= set(piano.pitches)
