"""A part's written measures, laid end to end in the order they are played."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._bars import Bar
from stemfold._io.scores.written import Measure, Voicing, WrittenNote
from stemfold._score import DEFAULT_VELOCITY, ORNAMENT_KINDS, Ornaments, Part

# Tuplets that the file's divisions cannot express leave small gaps.
_TIE_GAP_QUARTERS = 0.02
_MOST_OPEN_TIES = 8


def perform(name: str, measures: Sequence[Measure], bars: Sequence[Bar]) -> tuple[Part, Voicing]:
    """The part in quarter notes, with tied notes joined. `bars` are in quarter notes too."""
    firsts: list[WrittenNote] = []
    onsets: list[float] = []
    offsets: list[float] = []
    ornaments: list[tuple[int, int, float, float, float]] = []
    open_ties: dict[float, list[int]] = {}
    movement, earliest, playings = 0, 0.0, Counter[int]()
    for bar in bars:
        playings[bar.measure] = this_pass = playings[bar.measure] + 1
        if bar.movement != movement:
            movement, earliest, open_ties = bar.movement, bar.start, {}
        for note in measures[bar.measure].notes if bar.measure < len(measures) else ():
            if note.passes and this_pass not in note.passes:
                continue
            onset = max(earliest, bar.start + note.onset)
            # A tie that no note takes up ends with its own note.
            ties = open_ties.get(note.pitch)
            due = ties and [i for i in ties if abs(offsets[i] - onset) < _TIE_GAP_QUARTERS]
            if ties and due:
                index = min(due, key=lambda i: firsts[i].voice != note.voice)
                ties.remove(index)
                offsets[index] = onset + note.quarters
            else:
                index = len(firsts)
                firsts.append(note)
                onsets.append(onset)
                offsets.append(onset + note.quarters)
            if note.is_tied and (not note.tie_passes or this_pass in note.tie_passes):
                open_ties[note.pitch] = [*(ties or ())[-_MOST_OPEN_TIES:], index]
            for kind, start, stop, semitones in note.ornaments:
                span = max(earliest, onset + start), onset + stop
                ornaments.append((index, ORNAMENT_KINDS.index(kind), note.pitch + semitones, *span))

    pitches = np.array([note.pitch for note in firsts], np.float64)
    velocities = np.full(len(firsts), DEFAULT_VELOCITY)
    part = Part(name, np.array(onsets), np.array(offsets), pitches, velocities)
    order = np.lexsort((part.pitches, part.offsets, part.onsets))
    labels = np.array([(note.staff, note.player, note.players) for note in firsts], np.int64)
    part = replace(part, ornaments=_table(ornaments, offsets)).select(order)
    return part, Voicing(*labels.reshape(-1, 3)[order].T)


def _table(rows: list[tuple[int, int, float, float, float]], offsets: list[float]) -> Ornaments:
    """One row for each pitch of each note. A trill goes on through the notes tied to its own."""
    spans: dict[tuple[int, int, float], tuple[float, float]] = {}
    for note, kind, pitch, start, stop in rows:
        first, last = spans.get((note, kind, pitch), (start, stop))
        last = offsets[note] if ORNAMENT_KINDS[kind] == "trill" else max(last, stop)
        spans[note, kind, pitch] = first, last
    table = np.array([(*key, *span) for key, span in sorted(spans.items())], np.float64)
    notes, kinds, pitches, starts, stops = table.reshape(-1, 5).T
    return Ornaments(starts, stops, pitches, notes.astype(np.int64), kinds.astype(np.int64))
