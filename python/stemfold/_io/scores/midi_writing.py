"""A score as a type 1 MIDI file: a track for each part, and one that lays out the bars."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stemfold._io.scores.bar_grid import TICKS_PER_QUARTER, BarGrid
from stemfold._io.scores.midi_drums import DRUM_CHANNEL
from stemfold._score import Part, Score

_PITCHED_CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]


def write_midi(path: Path, score: Score) -> None:
    import mido

    file = mido.MidiFile(type=1, ticks_per_beat=TICKS_PER_QUARTER, charset="utf-8")
    grid = BarGrid(score.bars)
    meta = mido.MetaMessage
    events = [
        meta("time_signature", numerator=upper, denominator=lower, time=tick)
        for tick, (upper, lower) in grid.metres.items()
    ]
    events += [meta("set_tempo", tempo=tempo, time=tick) for tick, tempo in grid.tempos.items()]
    events += [meta("marker", text=mark, time=tick) for tick, mark in grid.marks.items()]
    track, now = file.add_track(), 0
    for event in sorted(events, key=lambda event: event.time):
        track.append(event.copy(time=event.time - now))
        now = event.time
    # A port has 15 channels for pitched parts; further parts go on further ports.
    places = itertools.product(range(256), _PITCHED_CHANNELS)
    for part in score.parts:
        port, channel = (0, DRUM_CHANNEL) if part.is_drums else next(places)
        track = file.add_track(part.name)
        track.append(mido.MetaMessage("midi_port", port=port))
        if part.program is not None:
            track.append(mido.Message("program_change", channel=channel, program=part.program))
        now = 0
        for tick, velocity, key in sorted(_key_strokes(part, grid)):
            kind = "note_on" if velocity else "note_off"
            track.append(
                mido.Message(kind, channel=channel, note=key, velocity=velocity, time=tick - now)
            )
            now = tick
    file.save(path)


def _key_strokes(part: Part, grid: BarGrid) -> Iterator[tuple[int, int, int]]:
    """(tick, velocity, key); a release has velocity 0, so it sorts before a press at its tick."""
    onsets = grid.ticks(part.onsets)
    offsets = np.maximum(grid.ticks(part.offsets), onsets + 1)
    keys, velocities = np.clip(np.rint(part.pitches), 0, 127), np.clip(part.velocities, 1, 127)
    for onset, offset, key, velocity in zip(onsets, offsets, keys, velocities, strict=True):
        yield int(onset), int(velocity), int(key)
        yield int(offset), 0, int(key)
