"""Where a performance is in its score, hop by hop."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stemfold._align.bands import GRID
from stemfold._align.online.ear import Ear
from stemfold._align.states import States, expect
from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._native.follower import ParticleFilter, SemiMarkov
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score

HOP_SECONDS = 0.016

# The rest in which a follower waits starts this long before the first note.
_WAIT_SECONDS = 1.0
# A follower that falls back this far was wrong, or the players have gone back.
_RETREAT_SECONDS = 0.9
# Sound that goes on this long after the last note is more than a fermata and its echo.
_OVERTIME_SECONDS = 3.0
_SHORTEST_NOTE_SECONDS = 0.02
_RING_SECONDS = 0.1

Step = Callable[[Ear], tuple[float, float]]
"""From a frame to the position and the tempo."""


@dataclass(frozen=True)
class Position:
    """Where the players are.

    Attributes:
        seconds: The time in the score, as its own tempo marks count it.
        tempo: As a multiple of the written tempo.
        started: False while the first note is awaited.
        finished: The last note is over.
    """

    seconds: float
    tempo: float
    started: bool
    finished: bool


def _semi_markov(parts: Sequence[Part], states: States, hop_seconds: float) -> Step:
    kernel = SemiMarkov(states.times.tolist(), hop_seconds, states.sustain, states.attack)
    return lambda ear: kernel.step(ear.sustain, ear.attack, ear.presence)


def _particles(parts: Sequence[Part], states: States, hop_seconds: float) -> Step:
    chords: list[set[float]] = [set() for _ in states.times]
    middles = (states.times[:-1] + states.times[1:]) / 2
    for part in (part for part in parts if not part.is_drums):
        firsts = np.searchsorted(states.times, part.onsets, "right") - 1
        stops = np.maximum(np.searchsorted(middles, part.offsets + _RING_SECONDS), firsts + 1)
        for first, stop, pitch in zip(firsts, stops, part.pitches, strict=True):
            for chord in chords[first:stop]:
                chord.add(pitch)
    pitches = [sorted(chord) for chord in chords]
    kernel = ParticleFilter(states.times.tolist(), hop_seconds, pitches, GRID.bin_hertz)
    return lambda ear: kernel.step(ear.magnitudes, ear.presence)


def _clock(parts: Sequence[Part], states: States, hop_seconds: float) -> Step:
    hops = itertools.count(1)
    return lambda ear: (next(hops) * hop_seconds, 1.0)


FOLLOWERS = {"semi-markov": _semi_markov, "particles": _particles}
"""The default is first."""


class Follower:
    """Hears a stream `hop` samples at a time, and keeps when it reached each chord.

    With `aligned`, the score's times are the stream's, and it listens only for the tuning.
    """

    def __init__(
        self,
        score: Score,
        sample_rate: int,
        channels: int,
        hop: int,
        *,
        kind: str | None = None,
        aligned: bool = False,
    ) -> None:
        if kind and aligned:
            raise InputError("With --aligned there is nothing to follow. Leave out --follower.")
        if (kind := kind or next(iter(FOLLOWERS))) not in FOLLOWERS:
            raise InputError(f"--follower must be {' or '.join(FOLLOWERS)}, not {kind!r}.")
        if not (parts := [part for part in score.parts if len(part)]):
            raise InputError(f"{score.name} has no notes to follow. Use a score of the music.")
        self.score, self.ear = score, Ear(sample_rate, hop)
        states = _with_wait(expect(parts, tuning_cents=0))
        self.times = states.times
        """Where each chord or rest starts in the score, from the wait to the final rest."""
        self._step = (_clock if aligned else FOLLOWERS[kind])(
            parts, states, self.ear.grid.hop_seconds
        )
        self._window = np.zeros((channels, self.ear.grid.window), np.float32)
        self._reached = np.zeros(len(states))
        self._state = self._hops = 0
        self._overtime = 0.0
        self._seconds, self._tempo = float(self.times[0]), 1.0

    @property
    def position(self) -> Position:
        first, last = float(self.times[1]), float(self.times[-1])
        seconds = self._seconds
        return Position(max(seconds, first), self._tempo, seconds >= first, seconds >= last)

    def hear(self, samples: Floats) -> None:
        """Take the next samples (channels, hop)."""
        self._window = np.concatenate([self._window[:, samples.shape[1] :], samples], axis=1)
        self.ear.hear(self._window)
        self._seconds, self._tempo = self._step(self.ear)
        self._hops += 1
        hop_seconds = self.ear.grid.hop_seconds
        state = max(int(self.times.searchsorted(self._seconds, "right")) - 1, 0)
        if state > self._state or self._seconds < self.times[self._state] - _RETREAT_SECONDS:
            self._reached[self._state + 1 : state + 1] = self._hops * hop_seconds
            self._state = state
        if self._state >= len(self.times) - 2:
            self._overtime += self.ear.presence * hop_seconds
        else:
            self._overtime = 0.0

    def played(self) -> Score:
        """The notes reached so far, each from the moment at which the follower reached it."""
        count, now = self._state + 1, self._hops * self.ear.grid.hop_seconds
        written = np.append(self.times[:count], max(self._seconds, self.times[self._state]))
        heard = np.append(self._reached[:count], now if count < len(self.times) else [])

        def moved(part: Part) -> Part:
            states = self.times.searchsorted(part.onsets, "right") - 1
            part, onsets = part.select(states < count), heard[states[states < count]]
            offsets = np.interp(part.offsets, written[: len(heard)], heard)
            offsets = np.maximum(offsets, onsets + _SHORTEST_NOTE_SECONDS)
            return replace(part, onsets=onsets, offsets=offsets)

        return replace(self.score, parts=tuple(map(moved, self.score.parts)))

    def warn_of_mismatch(self, name: str) -> None:
        """At the end of the stream of that name, say if the score did not end with it."""
        score, last_chord = self.score.name, float(self.times[-1] - self.times[-2])
        overtime = self._overtime - last_chord / self._tempo
        if self._state == 0:
            warn(f"The start of {score} was not heard in {name}. Check the input and the score.")
        elif self._state < len(self.times) - 2:
            warn(
                f"{name} ended before {score} did, at {self.position.seconds:.1f} of the "
                f"score's {self.score.seconds:.1f} seconds."
            )
        elif overtime > _OVERTIME_SECONDS + last_chord:
            warn(f"{name} went on for about {overtime:.0f} seconds after the end of {score}.")


def _with_wait(states: States) -> States:
    before = ((1, 0), (0, 0))
    return States(
        np.append(states.times[0] - _WAIT_SECONDS, states.times),
        np.pad(states.sustain, before).astype(np.float32),
        np.pad(states.attack, before).astype(np.float32),
    )


def follow_score(
    audio: Audio, score: Score, *, kind: str | None = None, progress: Progress = no_progress
) -> Score:
    """The notes that a follower reaches in a recording, at the times when it reaches them."""
    hop = max(1, round(HOP_SECONDS * audio.sample_rate))
    follower = Follower(score, audio.sample_rate, audio.channels, hop, kind=kind)
    for start in range(0, audio.length, 256 * hop):
        samples = audio.excerpt(start, start + 256 * hop).samples
        for stop in range(hop, samples.shape[1] + 1, hop):
            follower.hear(samples[:, stop - hop : stop])
        progress("following", (start + samples.shape[1]) / audio.length)
    follower.warn_of_mismatch(audio.name)
    return follower.played()
