"""Each default keeps its figure on a short real excerpt. Raise a figure when a method improves."""

import numpy as np
import pytest

import stemfold
from bench import datasets, drum_data, rooms, separation, transcription
from bench.scenes import Concert, plain_sdr
from stemfold._evaluate import compare_notes, sdr
from stemfold._io import write_score
from stemfold._jobs.separate import Request
from stemfold._score import Part, Score

pytestmark = pytest.mark.usefixtures("data")

DECIBELS, F_MEASURE = 0.3, 0.02
SECONDS = 10


@pytest.fixture(scope="module")
def chorale(data):
    return datasets.bach10()[0]


def opening(piece, parts):
    return piece.with_parts(parts).references[..., : SECONDS * piece.mixture.sample_rate]


def mean_sdr(references, stems):
    found = np.array([np.atleast_2d(stem.T) for stem in stems])
    return sdr(references, found).mean()


def separated(references, **options):
    return stemfold.separate(references.sum(axis=0).T, sample_rate=44100, **options).values()


def f_measure(true, notes, *, is_drums=False):
    found = Part.from_notes("found", [note[1:] for note in notes], is_drums=is_drums)
    return compare_notes(true, Score((found,))).overall.f_measure


def test_with_a_score(chorale):
    stems = separated(chorale.references, score=chorale.score_path, parts=chorale.parts)
    assert mean_sdr(chorale.references, stems) > 16.35 - DECIBELS


@pytest.mark.parametrize(
    ("job", "name", "room", "figure"),
    [
        (rooms.with_score, "strings-spring", "hall", 9.45),
        (rooms.with_score, "winds-bach", "church", 12.36),
        (rooms.by_name, "strings-jupiter", "hall", 15.36),
        (rooms.blind, "strings-spring", "church", 7.81),
        (rooms.live, "strings-spring", "hall", 9.32),
    ],
)
@pytest.mark.filterwarnings("ignore:The stream ended")
def test_in_a_room(job, name, room, figure):
    assert job(Concert(name, room)) > figure - DECIBELS


def test_with_ones_own_part_in_a_hall():
    concert = Concert("strings-spring", "hall")
    own = Score(concert.score.parts[:1])
    stems = separation.separated(concert.mixture, Request(own))
    assert plain_sdr(concert.references[0], stems[0]) > 5.74 - DECIBELS


def test_by_name(chorale):
    parts = ["clarinet", "bassoon"]
    references = opening(chorale, parts)
    assert mean_sdr(references, separated(references, instruments=parts)) > 21.03 - DECIBELS


def test_blind(chorale):
    pans = np.float32([[0.75, 0.25], [0.5, 0.5], [0.25, 0.75]])
    references = pans[..., None] * opening(chorale, ["violin", "clarinet", "bassoon"])
    stems = separated(references, lowest_notes=[55, 50, 34])
    assert mean_sdr(references, stems) > 26.06 - DECIBELS


def test_pitched_from_percussive():
    (trio,) = datasets.trios("take_five")
    groups = ["piano", "saxophone"], ["kick", "snare", "ride"]
    references = np.array([opening(trio, parts).sum(axis=0) for parts in groups])
    assert mean_sdr(references, separated(references)) > 11.23 - DECIBELS


@pytest.mark.parametrize(("has_score", "figure"), [(True, 14.70), (False, 14.33)])
def test_drums(has_score, figure, tmp_path):
    take = drum_data.with_stems()[1]
    write_score(tmp_path / "hits.mid", take.score)
    known = {"score": tmp_path / "hits.mid", "aligned": True} if has_score else {}
    stems = separated(take.references, method="drums", **known)
    assert mean_sdr(take.references, stems) > figure - DECIBELS


@pytest.mark.filterwarnings("ignore:The stream ended")
def test_live(chorale):
    references = opening(chorale, chorale.parts)
    live = stemfold.LiveSeparator(chorale.score_path, sample_rate=44100, parts=chorale.parts)
    blocks = live.push(references.sum(axis=0)[0]), live.flush()
    stems = [np.concatenate([block[part] for block in blocks]) for part in chorale.parts]
    assert mean_sdr(references, stems) > 12.63 - DECIBELS


def test_piano_transcription():
    audio, notes = next(transcription.maps(20))
    found = stemfold.transcribe(audio.samples.T, sample_rate=audio.sample_rate)
    assert f_measure(Score((notes,)), found) > 0.704 - F_MEASURE


def test_drum_transcription():
    take = drum_data.mdb_drums()[0]
    found = stemfold.transcribe(take.mixture.samples.T, sample_rate=44100, instrument="drums")
    assert f_measure(take.score, found, is_drums=True) > 1.0 - F_MEASURE
