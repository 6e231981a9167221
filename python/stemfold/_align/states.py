"""What alignment expects of a score: a chain of states, one for each chord or rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stemfold._align.bands import BAND_HERTZ, BANDS, GRID, peaks, to_bands, unit
from stemfold._arrays import Booleans, Floats, Integers
from stemfold._factor.sinusoids import Partials, falling
from stemfold._general_midi import register_hertz
from stemfold._native import warping
from stemfold._score import Part
from stemfold._signal.filterbank import hills

_CHORD_SECONDS = 0.035
_SHORTEST_REST_SECONDS = 0.5
# Files mislabel their instruments, so every note is taken to fade a little and to ring on a little.
_DECAY_SECONDS, _HELD_POWER = 0.5, 0.3
_RING_SECONDS, _RING_POWER = 0.1, 0.1
_PARTIALS = 20
# An attack raises the bands between its partials too, so it keeps some of its envelope.
_ATTACK_ENVELOPE = 0.3
_DRUM_OCTAVES = 2.0

NO_ROWS: Floats = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class States:
    """The tables (states, bands) that `Frames` are compared with. The last state is a rest."""

    times: Floats
    """Where each state starts in the score."""
    sustain: Floats
    attack: Floats
    margins: tuple[float, float] = (0.0, 0.0)
    """How firmly the first state is tied to the start of the music, and the last to its end."""
    pins: Floats = field(default_factory=lambda: NO_ROWS)
    """Rows of a time of the score and the time of the recording at which it must lie."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def is_pitched(self) -> Booleans:
        """False for rests, and where drums play alone."""
        return np.einsum("kb,kb->k", self.sustain, self.sustain) > 0

    def merged(self, seconds: float) -> "States":
        """A shorter chain, of states that last at least about `seconds`."""
        firsts = np.append(spaced(self.times[:-1], seconds), len(self) - 1)
        durations = np.diff(self.times, append=self.times[-1]).astype(np.float32)
        sustain = unit(
            warping.sum_runs(self.sustain * durations[:, None], np.append(firsts, len(self)))
        )
        return replace(self, times=self.times[firsts], sustain=sustain, attack=self.attack[firsts])

    def around(self, times: Floats, seconds: float) -> Floats:
        """What sounds in the `seconds` around each time: rows of length one, or zero in rests."""
        edges = np.clip([times - seconds / 2, times + seconds / 2], *self.times[[0, -1]])
        firsts, lasts = np.searchsorted(self.times, edges, side="right") - 1
        sums = np.zeros((len(times), BANDS), np.float32)
        for step in range(int((lasts - firsts).max()) + 1):
            rows = np.flatnonzero(firsts + step <= lasts) if step else slice(None)
            states = firsts[rows] + step
            starts, stops = self.times[states], self.times[np.minimum(states + 1, len(self) - 1)]
            shared = np.minimum(stops, edges[1, rows]) - np.maximum(starts, edges[0, rows])
            sums[rows] += self.sustain[states] * shared[:, None].astype(np.float32)
        return unit(sums)


@dataclass(frozen=True, eq=False)
class Chords:
    """The notes of each state, before they are given a tuning and a timbre."""

    times: Floats
    pitches: Floats
    held: Floats
    """The power (states, pitches) that sounds."""
    struck: Floats
    """How many notes (states, pitches) begin."""
    drums: Floats
    """The power (states, bands) of the drums that are hit."""

    @classmethod
    def of(cls, parts: Sequence[Part]) -> "Chords":
        """From parts of which at least one has notes."""
        parts = [part for part in parts if len(part)]
        onsets = np.concatenate([part.onsets for part in parts])
        times, is_rest = _boundaries(onsets, np.concatenate([part.offsets for part in parts]))
        tones = [part.pitches for part in parts if not part.is_drums]
        pitches = np.unique(np.round(np.concatenate([[], *tones]), 1))
        held, struck = np.zeros((2, len(times), len(pitches)), np.float32)
        drums = np.zeros((len(times), BANDS), np.float32)
        for part in parts:
            firsts = np.searchsorted(times, part.onsets, side="right") - 1
            if part.is_drums:
                keys, key_of_note = np.unique(np.round(part.pitches, 1), return_inverse=True)
                hit = np.zeros((len(times), len(keys)), np.float32)
                hit[firsts, key_of_note] = 1
                drums += hit @ hills(BAND_HERTZ, [*map(register_hertz, keys)], _DRUM_OCTAVES)
                continue
            columns = np.searchsorted(pitches, np.round(part.pitches, 1))
            struck[firsts, columns] += 1
            states, notes, weights = sounding(part, times, firsts)
            np.add.at(held, (states, columns[notes]), weights.astype(np.float32))
        held[is_rest] = 0
        return cls(times, pitches, held, struck, drums)

    def states(self, tuning_cents: float) -> States:
        tones = tone_power(self.pitches + tuning_cents / 100)
        # The eighth root of power matches the frames' logarithm.
        rise = np.sqrt(np.sqrt(np.sqrt(self.struck @ tones)))
        pitched_attack = unit((1 - _ATTACK_ENVELOPE) * peaks(rise) + _ATTACK_ENVELOPE * rise)
        attack = unit(pitched_attack + unit(np.sqrt(self.drums)))
        return States(self.times, as_sustain(self.held @ tones), attack)


def expect(parts: Sequence[Part], tuning_cents: float) -> States:
    """The states of parts that have notes."""
    return Chords.of(parts).states(tuning_cents)


def tone_power(pitches: Floats) -> Floats:
    """The power (pitches, bands) of plain harmonic tones."""
    if not len(pitches):
        return np.zeros((0, BANDS), np.float32)
    tones = Partials.of(pitches, _PARTIALS).templates(falling(_PARTIALS), GRID, reach=3)
    return to_bands(np.square(tones.value[:, 0]))


def as_sustain(power: Floats) -> Floats:
    """Power (rows, bands) as frames show it: its fourth root is their root of amplitude."""
    return unit(peaks(np.sqrt(np.sqrt(power))))


def _boundaries(onsets: Floats, offsets: Floats) -> tuple[Floats, Booleans]:
    """States start at chords and at long rests. Other note ends are too vague to be found."""
    order = np.argsort(onsets)
    onsets = onsets[order]
    ends = np.maximum.accumulate(np.maximum(offsets[order], onsets + _CHORD_SECONDS))
    rests = ends[np.append(onsets[1:], np.inf) - ends > _SHORTEST_REST_SECONDS]
    times = np.union1d(onsets[spaced(onsets, _CHORD_SECONDS)], rests)
    return times, np.isin(times, rests)


def spaced(times: Floats, seconds: float) -> Integers:
    """The indices of the first time, and of each next one that is `seconds` past the last taken."""
    taken, due = [], -np.inf
    for index, time in enumerate(times.tolist()):
        if time >= due:
            taken.append(index)
            due = time + seconds
    return np.array(taken)


def sounding(part: Part, times: Floats, firsts: Integers) -> tuple[Integers, Integers, Floats]:
    """Each pair of a state and a note that sounds in it, with the note's power there."""
    ends = np.maximum(part.offsets, part.onsets + _CHORD_SECONDS)
    stops = np.searchsorted(times[:-1], ends + _RING_SECONDS)
    counts = stops - firsts
    notes = np.repeat(np.arange(len(part)), counts)
    states = np.arange(len(notes)) - np.repeat(np.cumsum(counts) - stops, counts)
    start, stop = times[states], times[states + 1]
    held = np.clip(ends[notes], start, stop) - start
    ringing = np.clip(ends[notes] + _RING_SECONDS, start, stop) - start - held
    age = np.maximum(0, start - part.onsets[notes])
    decay = _HELD_POWER + (1 - _HELD_POWER) * np.exp(-age / _DECAY_SECONDS)
    return states, notes, decay * (held + _RING_POWER * ringing) / (stop - start)
