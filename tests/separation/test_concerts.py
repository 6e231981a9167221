"""What real concerts bring: a room, missing parts, unisons, trills and a sinking pitch."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import fftconvolve

import stemfold
from bench.scenes import plain_sdr
from stemfold._factor.runtime import get_threads
from stemfold._io import write_score
from stemfold._jobs.separate import Request, Separation
from stemfold._methods import pieces
from stemfold._methods.default.ratings import unison_shares
from stemfold._recording import Recording
from stemfold._score import Ornaments, Part, Score


def in_a_hall(stems, rate, channels=2):
    """(parts, channels, length), with a decay of 1.5 s that is as loud as the direct sound."""
    decay = 1e-3 ** (np.arange(rate) / (1.5 * rate))
    responses = np.random.default_rng(0).normal(size=(len(stems), channels, rate)) * decay
    responses /= np.linalg.norm(responses, axis=-1, keepdims=True)
    responses[..., 0] = 1
    return fftconvolve(stems[:, None], responses, axes=-1)[..., : stems.shape[1]].astype("f4")


def separation(true, rate, score, **options):
    return Separation(Recording(true.sum(axis=0), rate), Request(score, aligned=True, **options))


def stems_of(separation):
    return np.concatenate(list(separation.blocks()), axis=-1)


def test_the_room_is_found_from_the_recording(duet):
    dry, hall = duet.stems[:, None], in_a_hall(duet.stems, duet.rate)
    assert not separation(dry, duet.rate, duet.score).splitter.room.is_live
    assert separation(hall, duet.rate, duet.score).splitter.room.is_live


def test_a_player_who_rests_keeps_their_own_reverberation(duet, play):
    high, low = duet.score.parts
    score = Score((high.select(np.arange(len(high)) % 2 == 0), low))
    true = in_a_hall(np.array([play(score.parts[0]), duet.stems[1]]), duet.rate, channels=1)
    found = stems_of(separation(true, duet.rate, score))
    resting = (np.arange(true.shape[-1]) / duet.rate - 0.2) % 1.2 > 0.8
    assert plain_sdr(true[0][:, resting], found[0][:, resting]) > 6


def test_more_microphones_give_better_stems(duet):
    true = in_a_hall(duet.stems, duet.rate, channels=4)
    found = (stems_of(separation(true[:, :n], duet.rate, duet.score)) for n in (2, 4))
    two, four = (plain_sdr(true[:, :1], stems[:, :1]).mean() for stems in found)
    assert four > two + 1


@pytest.mark.parametrize("groups", [[[1]], [[2, 0], [1]], [[], [0, 1, 2]]], ids=str)
@pytest.mark.parametrize("method", [None, "comb"])
def test_sums_of_stems_are_those_of_the_whole_job(duet, monkeypatch, groups, method):
    monkeypatch.setattr(pieces, "LONGEST_PIECE_SECONDS", 3.0)
    monkeypatch.setattr(pieces, "OVERLAP_SECONDS", 0.5)
    high, low = duet.score.parts
    halves = [replace(high.select(np.arange(n, len(high), 2)), name=str(n)) for n in (0, 1)]
    settings = {} if method else {"detail_hertz": 1500}
    true, score = in_a_hall(duet.stems, duet.rate), Score((*halves, low))
    whole, summing = (
        separation(true, duet.rate, score, method=method, settings=settings) for _ in range(2)
    )
    stems, sums = stems_of(whole), np.concatenate(list(summing.blocks(groups)), axis=-1)
    np.testing.assert_allclose(sums, [stems[group].sum(axis=0) for group in groups], atol=1e-5)


def test_a_piece_that_cannot_be_read_does_not_leave_the_next_one_waiting(duet, monkeypatch):
    monkeypatch.setattr(pieces, "LONGEST_PIECE_SECONDS", 3.0)
    monkeypatch.setattr(pieces, "OVERLAP_SECONDS", 0.5)
    job, usual = separation(in_a_hall(duet.stems, duet.rate), duet.rate, duet.score), get_threads()
    excerpt = Recording.excerpt

    def failing(self, start, stop):
        if start == 0:
            raise stemfold.InputError("Cannot read it.")
        return excerpt(self, start, stop)

    monkeypatch.setattr(Recording, "excerpt", failing)
    try:
        stemfold.set_threads(3)
        with pytest.raises(stemfold.InputError, match="Cannot read it"):
            stems_of(job)
    finally:
        stemfold.set_threads(usual)


def test_any_number_of_threads_gives_the_same_bits(duet, monkeypatch):
    monkeypatch.setattr(pieces, "LONGEST_PIECE_SECONDS", 3.0)
    monkeypatch.setattr(pieces, "OVERLAP_SECONDS", 0.5)
    true, found, usual = in_a_hall(duet.stems, duet.rate), [], get_threads()
    try:
        for threads in (1, 3):
            stemfold.set_threads(threads)
            found.append(stems_of(separation(true, duet.rate, duet.score, other=True)))
    finally:
        stemfold.set_threads(usual)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("own", [0, 1])
def test_a_score_of_one_part_implies_other(duet, own):
    true, part = duet.stems[:, None], duet.score.parts[own]
    found = separation(true, duet.rate, Score((part,)))
    assert found.parts == (part.name, "other")
    assert plain_sdr(true[own], stems_of(found)[0]) > 8


def test_a_solo_gives_one_stem(duet):
    true = in_a_hall(duet.stems[:1], duet.rate)
    found = separation(true, duet.rate, Score(duet.score.parts[:1]))
    assert found.parts == ("high",)
    np.testing.assert_array_equal(stems_of(found), true)


def test_a_fuller_score_keeps_its_stems_and_gets_a_hint(duet, play):
    singer = play(Part.from_notes("", [(0.5, 2.5, 66), (3, 5, 63)]))
    true = np.array([*duet.stems, singer])[:, None]
    plain, asked = (separation(true, duet.rate, duet.score, other=o) for o in (False, True))
    assert (plain.parts, asked.parts) == (("high", "low"), ("high", "low", "other"))
    assert "--other" in plain.hints[0]
    assert not asked.hints
    assert not separation(true[:2], duet.rate, duet.score).hints
    assert (plain_sdr(true, stems_of(asked)) > 8).all()


def test_other_is_nearly_silent_beside_a_whole_score_and_takes_no_parts_name(duet):
    true = duet.stems[:, None]
    found = separation(true, duet.rate, duet.score.renamed(["Other", "low"]), other=True)
    assert len({name.lower() for name in found.parts}) == 3
    assert np.square(stems_of(found)[2]).sum() < 1e-3 * np.square(true).sum()


def test_a_trills_upper_note_stays_with_its_player(play, duet):
    held, below = Part.from_notes("flute", [(0.2, 5, 72)]), Part.from_notes("horn", [(0.2, 5, 62)])
    trill = [(0.2 + 0.15 * n, 0.35 + 0.15 * n, 72 + 3 * (n % 2)) for n in range(32)]
    true = np.array([play(Part.from_notes("", trill)), play(below)])[:, None]
    upper = Ornaments(*(np.array([value]) for value in (0.2, 5.0, 75.0, 0, 0)))
    without, marked = (
        plain_sdr(true, stems_of(separation(true, duet.rate, Score((flute, below)))))[0]
        for flute in (held, replace(held, ornaments=upper))
    )
    assert marked > max(15, without + 3)


@pytest.mark.filterwarnings("ignore:the recording sounds 1 semitone lower")
def test_singers_who_sink_by_a_tone_are_followed(play, duet):
    sunk = [replace(part, pitches=part.pitches - part.onsets / 2.5) for part in duet.score.parts]
    true = np.array([play(part) for part in sunk])[:, None]
    assert (plain_sdr(true, stems_of(separation(true, duet.rate, duet.score))) > 12).all()


def test_a_part_whose_notes_are_not_those_played_is_not_rated_good(duet):
    high, low = duet.score.parts
    work = separation(duet.stems[:, None], duet.rate, Score((high.transposed(3), low)), transpose=0)
    assert plain_sdr(duet.stems[:1], stems_of(work)[0]) < 7
    assert work.ratings["high"] in ("poor", "fair")


def test_a_singers_consonants_leave_the_piano(duet):
    voice, piano = duet.score.parts
    hiss = np.diff(np.random.default_rng(0).normal(size=duet.stems.shape[1] + 3), 3)
    until = voice.onsets[:, None] - np.arange(len(hiss)) / duet.rate
    hiss = np.float32(0.005 * hiss * ((until > 0) & (until < 0.1)).any(axis=0))
    true = np.array([duet.stems[0] + hiss, duet.stems[1]])[:, None]
    parts = replace(voice, name="soprano"), replace(piano, name="piano", instrument="piano")
    rest = stems_of(separation(true, duet.rate, Score(parts), quality="fast"))[1, 0]
    left, whole = (np.square(np.abs(np.fft.rfft(x)[len(x) // 4 :])).sum() for x in (rest, hiss))
    assert 10 * np.log10(left / whole) < -15


def test_unison_is_a_share_of_each_parts_own_time():
    first = Part.from_notes("a", [(0, 1, 60), (1, 4, 62)])
    parts = [first, Part.from_notes("b", [(0, 1, 60)]), Part.from_notes("c", [(0, 4, 48)])]
    np.testing.assert_allclose(unison_shares(parts), [[0, 0.25, 0], [1, 0, 0], [0, 0, 0]])


def test_the_command_rates_the_stems_and_names_unisons(duet, cli, tmp_path):
    high, low = duet.score.parts
    write_score(tmp_path / "three.csv", Score((high, low, replace(low, name="twin"))))
    command = "separate", duet.audio, "--score", tmp_path / "three.csv", "--aligned", "--overwrite"
    ratings = json.loads(cli(*command, "-o", tmp_path, "--json", "--report").out)["ratings"]
    assert ratings["high"] == "very good"
    assert ratings["low"] in ("poor; in unison with twin", "fair; in unison with twin")
    assert ratings["low"] in (tmp_path / "duet" / "report.html").read_text("utf-8")
    assert f"low.wav  ({ratings['low']})" in cli(*command, "-o", tmp_path).out
