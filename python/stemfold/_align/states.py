"""What alignment expects of a score: a chain of states, one for each chord or rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stemfold._align.bands import BAND_HERTZ, BANDS, GRID, peaks, to_bands, unit
from stemfold._arrays import Booleans, Floats, Integers
from stemfold._factor.sinusoids import Partials, falling
from stemfold._general_midi import register_hertz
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


@dataclass(frozen=True, eq=False)
class States:
    """The tables (states, bands) that `Frames` are compared with. The last state is a rest."""

    times: Floats
    """Where each state starts in the score."""
    sustain: Floats
    attack: Floats

    def __len__(self) -> int:
        return len(self.times)

    @property
    def is_pitched(self) -> Booleans:
        """False for rests, and where drums play alone."""
        return np.einsum("kb,kb->k", self.sustain, self.sustain) > 0

    def merged(self, seconds: float) -> "States":
        """A shorter chain, of states that last at least about `seconds`."""
        firsts = np.append(_spaced(self.times[:-1], seconds), len(self) - 1)
        durations = np.diff(self.times, append=self.times[-1]).astype(np.float32)
        sustain = unit(np.add.reduceat(self.sustain * durations[:, None], firsts))
        return States(self.times[firsts], sustain, self.attack[firsts])


def expect(parts: Sequence[Part], tuning_cents: float) -> States:
    """The states of parts that have notes."""
    onsets = np.concatenate([part.onsets for part in parts])
    offsets = np.concatenate([part.offsets for part in parts])
    times, is_rest = _boundaries(onsets, offsets)
    held_power, struck_power, drum_power = np.zeros((3, len(times), BANDS), np.float32)
    for part in parts:
        keys, key_of_note = np.unique(np.round(part.pitches, 1), return_inverse=True)
        firsts = np.searchsorted(times, part.onsets, side="right") - 1
        struck = np.zeros((len(times), len(keys)), np.float32)
        struck[firsts, key_of_note] = 1
        if part.is_drums:
            drum_power += struck @ hills(BAND_HERTZ, [*map(register_hertz, keys)], _DRUM_OCTAVES)
            continue
        tones = _tone_power(keys + tuning_cents / 100)
        states, notes, weights = _sounding(part, times, firsts)
        held = np.zeros_like(struck)
        np.add.at(held, (states, key_of_note[notes]), weights)
        held_power += held @ tones
        struck_power += struck @ tones
    held_power[is_rest] = 0
    # The fourth root matches the frames' root of amplitude; the eighth, their logarithm.
    rise = struck_power**0.125
    pitched_attack = unit((1 - _ATTACK_ENVELOPE) * peaks(rise) + _ATTACK_ENVELOPE * rise)
    attack = unit(pitched_attack + unit(np.sqrt(drum_power)))
    return States(times, unit(peaks(held_power**0.25)), attack)


def _boundaries(onsets: Floats, offsets: Floats) -> tuple[Floats, Booleans]:
    """States start at chords and at long rests. Other note ends are too vague to be found."""
    order = np.argsort(onsets)
    onsets = onsets[order]
    ends = np.maximum.accumulate(np.maximum(offsets[order], onsets + _CHORD_SECONDS))
    rests = ends[np.append(onsets[1:], np.inf) - ends > _SHORTEST_REST_SECONDS]
    times = np.union1d(onsets[_spaced(onsets, _CHORD_SECONDS)], rests)
    return times, np.isin(times, rests)


def _spaced(times: Floats, seconds: float) -> Integers:
    """The indices of the first time, and of each next one that is `seconds` past the last taken."""
    taken, due = [], -np.inf
    for index, time in enumerate(times.tolist()):
        if time >= due:
            taken.append(index)
            due = time + seconds
    return np.array(taken)


def _sounding(part: Part, times: Floats, firsts: Integers) -> tuple[Integers, Integers, Floats]:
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


def _tone_power(pitches: Floats) -> Floats:
    """The power (pitches, bands) of plain harmonic tones."""
    tones = Partials.of(pitches, _PARTIALS).templates(falling(_PARTIALS), GRID, reach=3)
    return to_bands(np.square(tones.value[:, 0]))
