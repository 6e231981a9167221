import json
import sys

import mir_eval
import numpy as np
import pytest

from stemfold._evaluate import compare_notes
from stemfold._io import write_score
from stemfold._score import Part, Score, pitch_to_hertz


def table(path, *rows):
    path.write_text("\n".join(["part,onset,offset,pitch", *rows, ""]))
    return path


def test_scores_in_batches_are_those_of_mir_eval_on_the_whole():
    random = np.random.default_rng(0)
    onsets = np.sort(random.uniform(1, 60, 900))
    true = np.c_[onsets, onsets + random.uniform(0.4, 1, 900), random.integers(60, 64, 900)]
    found = (true + random.normal(0, [0.04, 0.08, 0.25], true.shape))[random.random(900) < 0.9]
    scores = (Score((Part.from_notes("a", rows.tolist()),)) for rows in (true, found))
    ours = compare_notes(*scores).overall
    theirs = mir_eval.transcription.evaluate(
        true[:, :2], pitch_to_hertz(true[:, 2]), found[:, :2], pitch_to_hertz(found[:, 2])
    )
    names = "Precision_no_offset", "Recall_no_offset", "F-measure_no_offset", "F-measure"
    figures = [ours.precision, ours.recall, ours.f_measure, ours.f_measure_with_offsets]
    assert figures == pytest.approx([theirs[name] for name in names])


def test_a_note_in_the_wrong_part_counts_only_overall(cli, tmp_path):
    true = table(tmp_path / "true.csv", "Oboe,0,1,72", "Oboe,1,2,74", "cello,0,2,48")
    found = table(tmp_path / "found.csv", "oboe,0,1,72", "cello,1,2,74", "cello,0.04,1,48")
    report = json.loads(cli("evaluate", true, found, "--json").out)
    assert report["overall"]["f_measure"] == 1
    assert report["overall"]["f_measure_with_offsets"] == pytest.approx(2 / 3)
    assert (report["parts"]["Oboe"]["recall"], report["parts"]["cello"]["precision"]) == (0.5, 0.5)
    last = cli("evaluate", true, found).out.splitlines()[-1]
    assert last.split() == ["all", "notes", "3", "3", "1.000", "1.000", "1.000", "0.667"]


def test_drums_are_scored_by_class_and_onset(cli, tmp_path):
    hits = [(0, 0.5, 35), (1, 1.5, 46), (2, 2.5, 40), (3, 3.5, 56)]
    write_score(tmp_path / "true.mid", Score((Part.from_notes("kit", hits, is_drums=True),)))
    found = table(tmp_path / "found.csv", "a,0,0,36", "b,1,1,42", "b,2,2,42")
    report = json.loads(cli("evaluate", tmp_path / "true.mid", found, "--json").out)
    recalls = {name: part["recall"] for name, part in report["parts"].items()}
    assert recalls == {"kick": 1, "snare": 0, "hihat": 1, "key 56": 0}
    assert report["overall"]["f_measure_with_offsets"] is None


def test_a_drum_does_not_match_a_note_of_its_number(cli, tmp_path):
    true = table(tmp_path / "true.csv", "kick,0,1,36", "bass,1,2,36")
    found = table(tmp_path / "found.csv", "kick,1,2,36", "bass,0,1,36")
    assert json.loads(cli("evaluate", true, found, "--json").out)["overall"]["f_measure"] == 0


def test_an_empty_estimate_scores_zero_and_an_empty_reference_is_refused(cli, tmp_path):
    notes, empty = table(tmp_path / "notes.csv", "a,0,1,60"), table(tmp_path / "empty.csv")
    assert json.loads(cli("evaluate", notes, empty, "--json").out)["overall"]["recall"] == 0
    assert cli("evaluate", empty, notes).status == 2


def test_unusable_pairs_are_refused(cli, tmp_path, monkeypatch):
    notes = table(tmp_path / "notes.csv", "a,0,1,60")
    assert "two folders" in cli("evaluate", notes, tmp_path).err
    assert "does not exist" in cli("evaluate", notes, tmp_path / "absent.mid").err
    monkeypatch.setitem(sys.modules, "mir_eval.transcription", None)
    assert "stemfold[notes]" in cli("evaluate", notes, notes).err
