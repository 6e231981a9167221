"""The alignment as stemfold keeps it, and as other programs take it."""

import json
import shutil
from pathlib import Path

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.practice_piece import BEATS, ORDER
from stemfold import InputError
from stemfold._bars import Bar, Metre
from stemfold._io import write_score
from stemfold._io.alignments import played_bars, read_alignment
from stemfold._score import Part, Score

SAMPLE = Path(__file__).parents[1] / "samples" / "alignment-1.json"
STARTS = BEATS[[0, *range(1, 37, 3)]]


def as_a_sequencer_sees(path):
    """The seconds of each bar line and note, and the ticks of the notes."""
    file, metres, notes = mido.MidiFile(path), {}, []
    ticks, seconds, tempo = [0], [0.0], 500_000
    for message in mido.merge_tracks(file.tracks):
        ticks.append(ticks[-1] + message.time)
        seconds.append(seconds[-1] + mido.tick2second(message.time, file.ticks_per_beat, tempo))
        if message.type == "set_tempo":
            tempo = message.tempo
        elif message.type == "time_signature":
            metres[ticks[-1]] = 4 * file.ticks_per_beat * message.numerator // message.denominator
        elif message.type == "note_on":
            notes.append((ticks[-1], seconds[-1]))
    lines, length = [0], None
    while lines[-1] + (length := metres.get(lines[-1], length)) < ticks[-1]:
        lines.append(lines[-1] + length)
    assert set(metres) <= set(lines)
    return np.interp(lines, ticks, seconds), *np.transpose(notes)


def test_midi_has_the_recordings_bars_and_notes_on_its_beats(piece, tmp_path):
    write_score(tmp_path / "a.mid", piece.aligned)
    lines, ticks, seconds = as_a_sequencer_sees(tmp_path / "a.mid")
    np.testing.assert_allclose(lines, [0, *STARTS], atol=0.001)
    np.testing.assert_allclose(seconds, np.repeat(BEATS[:-1], 2), atol=0.001)
    assert set(np.diff(ticks[::2])) == {960}


@given(
    st.floats(0.05, 400),
    st.lists(
        st.tuples(
            st.sampled_from([(4, 4), (6, 8), (7, 16), (3, 2), (4, 3)]),
            st.floats(0.2, 90),
            st.sampled_from([0, 0, 1 / 3, 1.5]),
        ),
        min_size=1,
        max_size=6,
    ),
)
def test_any_bars_fit_a_tempo_map(tmp_path_factory, start, shapes):
    bars = []
    for place, (metre, seconds, first) in enumerate(shapes):
        last = Metre(*metre).beats
        beats = np.interp(range(int(np.ceil(first)), last), [first, last], [start, start + seconds])
        bars.append(
            Bar(start, start + seconds, (*beats,), place, place, 1, Metre(*metre), first, last)
        )
        start += seconds
    part = Part.from_notes("a", [(bar.start, bar.stop, 60) for bar in bars])
    path = tmp_path_factory.mktemp("grid") / "a.mid"
    write_score(path, Score((part,), bars=tuple(bars)))
    lines, _, seconds = as_a_sequencer_sees(path)
    np.testing.assert_allclose(lines[1:], part.onsets, atol=0.002)
    np.testing.assert_allclose(seconds, part.onsets, atol=0.002)


def test_labels(piece, tmp_path):
    write_score(tmp_path / "bars.txt", piece.aligned)
    rows = [line.split("\t") for line in (tmp_path / "bars.txt").read_text().splitlines()]
    starts, stops, labels = zip(*rows, strict=True)
    np.testing.assert_allclose(
        np.array([*starts, stops[-1]], float), [*STARTS, BEATS[-1]], atol=1e-6
    )
    assert "|".join(labels) == "0|1|2|3|4|1@2|2@2|3@2|4@2|5 B|6|7|8"


@pytest.mark.parametrize("version", [1, 2, None])
def test_every_version_opens_whole(piece, version):
    sample = SAMPLE.with_name(f"alignment-{version}.json")
    stored = read_alignment(sample if version else piece.folder / "alignment.json")
    if version == 2:
        findings = stored.findings
        assert (findings.confidences[:2], findings.doubtful) == ((0.25, 1.0), ((0.5, 1.0),))
        assert (findings.unwritten, findings.doubts) == (((30, 40),), ("Bar 0 may be misplaced.",))
    score = stored.score
    assert (score.title, score.part_names) == ("la", ("Soprano", "Bass"))
    assert [bar.number for bar in score.bars] == [bar.measure for bar in score.bars] == ORDER
    assert (score.bars[0].counts, score.bars[9].mark) == (range(3, 4), "B")
    assert (score.bars[0].metre, score.movements[0].number) == ((3, 4), 1)
    beats = [time for bar in score.bars for time in bar.beats]
    np.testing.assert_allclose([beats, score.parts[1].onsets], [BEATS[:-1]] * 2, atol=1e-4)
    assert score.parts[0].pitches[:3].tolist() == [67, 72, 74]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content.update(version=3), "Update stemfold"),
        (lambda content: content.pop("bars"), "damaged"),
        (lambda content: content["bars"].reverse(), "out of order"),
        (lambda content: content["bars"][1].update(stop=float("nan")), "impossible"),
        (lambda content: content["bars"][1].update(beats=[]), "impossible"),
        (lambda content: content.update(stems={"a": {"file": "../a", "gain_db": 0}}), "no stem"),
    ],
)
def test_a_damaged_file_stops_only_what_needs_it(piece, cli, tmp_path, damage, cause):
    folder, content = shutil.copytree(piece.folder, tmp_path / "a"), json.loads(SAMPLE.read_text())
    damage(content)
    (folder / "alignment.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=cause):
        read_alignment(folder / "alignment.json")
    assert cli("remix", folder, "--click", "-o", tmp_path / "a.wav").status == 2
    assert cli("remix", folder, "-o", tmp_path / "a.wav").status == 0


def test_only_the_beats_within_the_recording_are_kept():
    bars = (
        Bar(0, 1, (0, 0, 0, 0.5), 1, 0),
        Bar(1, 3, (1, 1.5, 2, 2.5), 2, 1),
        Bar(3, 3, (3,) * 4, 3, 2),
    )
    kept = played_bars(Score((), bars=bars), 1.8)
    assert [(bar.beats, list(bar.counts)) for bar in kept] == [
        ((0, 0.5), [3, 4]),
        ((1, 1.5), [1, 2]),
    ]
