"""Knowing more of a full kit never makes its stems worse."""

from itertools import pairwise

import numpy as np
import pytest

import stemfold
from bench import drum_data, drums
from stemfold._evaluate import sdr
from stemfold._general_midi import FULL_KIT, usual_key
from stemfold._io import write_score
from stemfold._recording import Recording
from stemfold._score import Part, Score
from tests.drums.conftest import RATE, play

# Two fits of nearly the same strokes differ by this much.
SLACK_DECIBELS = 0.5


def full_kit(seed):
    """A random groove with a fill and two long crashes, in a room and with bleed."""
    generator = np.random.default_rng(seed)
    fill, others = generator.choice([5, 13]), generator.choice([3, 7, 9, 11], 2, replace=False)
    free = [step for step in range(18) if not fill <= step < fill + 3]
    pattern = {
        "kick": [step for step in free if step % 4 == 0 or step in others],
        "snare": [step for step in free if step % 4 == 2],
        "hihat": [step for step in free if step not in (0, fill + 3)],
        "toms": range(fill, fill + 3),
        "cymbals": [0, fill + 3],
    }
    loop = play(pattern, gains=generator.uniform(0.6, 1, 18).tolist())
    references = drum_data.miked(np.array(list(loop.stems.values())), RATE, generator)
    parts = (
        Part.from_notes(piece, [(t, t + 0.1, usual_key(piece)) for t in times], is_drums=True)
        for piece, times in loop.onsets.items()
    )
    return drum_data.Take(Recording(references.sum(axis=0), RATE), Score(tuple(parts)), references)


def separate(take, **options):
    mixture = take.mixture.samples.T
    stems = stemfold.separate(mixture, sample_rate=RATE, method="drums", **options)
    np.testing.assert_allclose(sum(stems.values()), mixture, atol=1e-5)
    return {name: stem.T for name, stem in stems.items()}


@pytest.mark.parametrize("seed", range(2))
def test_a_fuller_score_is_never_worse(seed):
    results = drums.informed(full_kit(seed))
    for middle in (
        ("main pieces, hits missing", "main pieces"),
        ("main pieces, hits missing", "all pieces, hits missing"),
    ):
        for less, more in pairwise(("no score", *middle, "all pieces")):
            assert min(np.subtract(results[more], results[less])) > -SLACK_DECIBELS, (less, more)
    assert min(results["no score"]) > 10


def test_toms_and_cymbals_leave_the_three_stems_on_request():
    take = full_kit(0)
    three, five = separate(take), separate(take, settings={"pieces": "all"})
    assert (tuple(three), tuple(five)) == (FULL_KIT[:3], FULL_KIT)
    assert sdr(take.references, list(five.values())).min() > 6
    for name, rows in drums.THREE_STEMS.items():
        np.testing.assert_allclose(three[name], sum(five[FULL_KIT[n]] for n in rows), atol=1e-5)


@pytest.mark.parametrize("has_score", [False, True])
def test_other_takes_the_pieces_that_have_no_stem(has_score, tmp_path):
    take = full_kit(0)
    write_score(tmp_path / "main.mid", Score(take.score.parts[:3]))
    known = {"score": tmp_path / "main.mid", "aligned": True} if has_score else {}
    stems = separate(take, other=True, **known)
    assert list(stems) == ["kick", "snare", "hihat", "other"]
    references = [*take.references[:3], take.references[3:].sum(axis=0)]
    assert sdr(references, list(stems.values())).min() > 6


def test_toms_and_cymbals_are_transcribed_on_request():
    take = full_kit(0)
    options = {"sample_rate": RATE, "instrument": "drums"}
    main = stemfold.transcribe(take.mixture.samples.T, **options)
    full = stemfold.transcribe(take.mixture.samples.T, **options, settings={"pieces": "all"})
    assert list(main) == [note for note in full if note.part in FULL_KIT[:3]]
    for true, keys in zip(take.score.parts[3:], ({45}, {49, 51}), strict=True):
        found = [note.onset for note in full if note.pitch in keys]
        np.testing.assert_allclose(found, true.onsets, atol=0.03)
