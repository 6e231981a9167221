import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stemfold import InputError
from stemfold._factor.excitations import multi_excitation
from stemfold._factor.terms import constant
from stemfold._io.instruments import read_instrument, write_instrument
from stemfold._models.instruments.bank import NAMES, find_instrument, instrument_for
from stemfold._models.instruments.names import name_in_bank
from stemfold._models.instruments.players import line_up
from stemfold._score import Part

SAMPLE = Path(__file__).parents[1] / "samples" / "instrument-1.json"


@pytest.mark.parametrize("name", NAMES)
def test_each_model_resembles_the_partials_that_were_measured(name):
    instrument = find_instrument(name)
    factors = map(constant, (instrument.filter, instrument.excitations, instrument.weights))
    modelled = multi_excitation(instrument.pitches, *factors).value[:, 0]
    assert instrument.name == name
    assert np.minimum(modelled, instrument.partials).sum(axis=1).mean() > 0.8
    assert instrument.monophonic == (name not in ("piano", "guitar"))


def test_the_bank_shows_what_acoustics_says():
    low_clarinet = find_instrument("clarinet").partials_at(np.array(55))
    assert low_clarinet[2] > 5 * low_clarinet[1]
    assert 1e-4 < find_instrument("piano").inharmonicity_at(np.array(60)) < 6e-4
    assert not find_instrument("flute").inharmonicity.any()


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("Vln. 1", "violin"),
        ("Violins II", "violin"),
        ("Clarinet in B♭", "clarinet"),
        ("Bass Clarinet", "clarinet"),
        ("Fagott", "bassoon"),
        ("Flöte", "flute"),
        ("Flûte", "flute"),
        ("Alto Sax", "saxophone"),
        ("English Horn", "oboe"),
        ("Horn in F", "horn"),
        ("Violoncello", "cello"),
        ("Bass Guitar", "bass"),
        ("Alto", "alto"),
        ("Sopranos II", "soprano"),
        ("Ténor", "tenor"),
        ("Baritone", "bass-voice"),
        ("Bass", "bass"),
        ("Soprano/Alto", "voice"),
        ("Instrument 1", None),
        ("Harpsichord", None),
    ],
)
def test_names_as_scores_spell_them(label, name):
    assert name_in_bank(label) == name


@pytest.mark.parametrize(
    ("label", "program", "pitch", "name"),
    [
        ("Track 2", 71, 60, "clarinet"),
        ("Oboe", 71, 70, "oboe"),
        ("Track 2", 0, 60, None),
        ("Flute", None, 36, None),
        ("Flute", 70, 36, "bassoon"),
    ],
)
def test_a_part_gets_the_first_label_that_is_believable(label, program, pitch, name):
    found = instrument_for(Part.from_notes(label, [(0, 1, pitch), (1, 2, pitch)], program=program))
    assert (found and found.name) == name


def test_the_bass_of_a_choir_is_a_singer():
    part = Part.from_notes("Bass", [(0, 1, 45)])
    assert instrument_for(part).name == "bass"
    assert instrument_for(replace(part, instrument="voice")).name == "bass-voice"


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean clarinet"):
        find_instrument("clarnet")


def test_ranges_lists_and_two_of_a_kind():
    players = line_up(["violin:G3-A3", "violin", "bassoon:C3+E3+55-56", f"{SAMPLE}:60"])
    assert [player.name for player in players] == ["violin", "violin 2", "bassoon", "reed"]
    assert [players[n].pitches.tolist() for n in (0, 2, 3)] == [
        [55, 56, 57],
        [48, 52, 55, 56],
        [60],
    ]


@pytest.mark.parametrize(
    "item", ["violin:", "violin:G3-", "violin:H3", "violin:0-60", "", "x" * 999]
)
def test_bad_items_are_refused(item):
    with pytest.raises(InputError):
        line_up([item])


def test_version_1_is_read_and_written_unchanged(tmp_path):
    instrument = read_instrument(SAMPLE)
    assert (instrument.name, instrument.lowest, instrument.highest) == ("reed", 60, 62)
    write_instrument(tmp_path / "copy.json", instrument)
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(SAMPLE.read_text())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade stemfold"),
        ({"version": "1"}, "no version"),
        ({"format": "other"}, "not the file of a pitched instrument"),
        ({"lowest": 127}, "outside the MIDI range"),
        ({"name": None}, "'name' is missing"),
        ({"partials": []}, "'partials' has the shape"),
        ({"partials": [[1], [1, 2]]}, "not a table"),
        ({"filter": [float("nan")] * 136}, "negative, huge or missing"),
        ({"weights": [[0, 0]] * 3}, "row of zeros"),
    ],
)
def test_damaged_and_newer_files(tmp_path, change, message):
    path = tmp_path / "reed.json"
    path.write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        find_instrument(path)


def test_a_file_that_is_cut_short(tmp_path):
    (tmp_path / "reed.json").write_bytes(SAMPLE.read_bytes()[:300])
    with pytest.raises(InputError, match=r"reed\.json is damaged"):
        find_instrument(tmp_path / "reed.json")
