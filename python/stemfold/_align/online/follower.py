"""Where a performance is in its score, hop by hop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stemfold._align.bands import BANDS, GRID, peaks, to_bands
from stemfold._align.states import States, expect
from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._native.follower import Clock, Features, Kernel, ParticleFilter, SemiMarkov
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score
from stemfold._signal.pieces import cut
from stemfold._signal.stft import Grid, analyse

HOP_SECONDS = 0.016

# The rest in which a follower waits starts this long before the first note.
_WAIT_SECONDS = 1.0
# A follower that falls back this far was wrong, or the players have gone back.
_RETREAT_SECONDS = 0.9
# Sound that goes on this long after the last note is more than a fermata and its echo.
_OVERTIME_SECONDS = 3.0
_SHORTEST_NOTE_SECONDS = 0.02
_RING_SECONDS = 0.1
_PIECE_SECONDS = 1.0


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


def _semi_markov(parts: Sequence[Part], states: States) -> Kernel:
    return SemiMarkov(states.times.tolist(), states.sustain, states.attack)


def _particles(parts: Sequence[Part], states: States) -> Kernel:
    chords: list[set[float]] = [set() for _ in states.times]
    middles = (states.times[:-1] + states.times[1:]) / 2
    for part in (part for part in parts if not part.is_drums):
        firsts = np.searchsorted(states.times, part.onsets, "right") - 1
        stops = np.maximum(np.searchsorted(middles, part.offsets + _RING_SECONDS), firsts + 1)
        for first, stop, pitch in zip(firsts, stops, part.pitches, strict=True):
            for chord in chords[first:stop]:
                chord.add(pitch)
    return ParticleFilter(states.times.tolist(), [sorted(chord) for chord in chords])


FOLLOWERS = {"semi-markov": _semi_markov, "particles": _particles}
"""The default is first."""


class Follower:
    """Takes a stream in whole hops, and keeps when it reached each chord.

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
        window = 2 * max(hop, round(GRID.window_seconds * sample_rate / 2))
        self._score, self._grid = score, Grid(sample_rate, window, hop)
        states = _with_wait(expect(parts, tuning_cents=0))
        self._times = states.times
        self._kernel = Clock() if aligned else FOLLOWERS[kind](parts, states)
        self._features = Features(
            self._grid.hop_seconds,
            GRID.bin_hertz,
            to_bands(np.eye(GRID.bins, dtype=np.float32)),
            peaks(np.eye(BANDS, dtype=np.float32)),
        )
        self._past: Floats = np.zeros((channels, window - hop), np.float32)
        self._reached = np.zeros(len(states))
        self._state = self._hops = 0
        self._seconds, self._tempo, self._overtime = float(self._times[0]), 1.0, 0.0

    @property
    def position(self) -> Position:
        seconds, first, last = self._seconds, self._times.item(1), self._times.item(-1)
        return Position(max(seconds, first), self._tempo, seconds >= first, seconds >= last)

    @property
    def tuning_cents(self) -> float:
        """How far the last seconds lay above A = 440 Hz."""
        return self._features.tuning_cents

    def push(self, samples: Floats) -> None:
        """Take the next samples (channels, one or more hops)."""
        grid, length = self._grid, samples.shape[1]
        sound = np.concatenate([self._past, samples], axis=1)
        self._past = sound[:, length:]
        windows = np.array([sound[:, n : n + grid.window] for n in range(0, length, grid.hop)])
        for place in self._kernel.follow(
            self._features, analyse(windows, grid), grid.window_seconds
        ):
            self._move(*place)

    def _move(self, seconds: float, tempo: float, presence: float) -> None:
        self._seconds, self._tempo, self._hops = seconds, tempo, self._hops + 1
        state = max(int(self._times.searchsorted(seconds, "right")) - 1, 0)
        if state > self._state or seconds < self._times.item(self._state) - _RETREAT_SECONDS:
            self._reached[self._state + 1 : state + 1] = self._hops * self._grid.hop_seconds
            self._state = state
        if self._state >= len(self._times) - 2:
            self._overtime += presence * self._grid.hop_seconds

    def played(self) -> Score:
        """The notes reached so far, each from the moment at which the follower reached it."""
        count = self._state + 1
        written, reached = self._times[: count + 1], self._reached[: count + 1].copy()
        reached[count:] = self._hops * self._grid.hop_seconds

        def moved(part: Part) -> Part:
            states = self._times.searchsorted(part.onsets, "right") - 1
            part, onsets = part.select(states < count), reached[states[states < count]]
            offsets = np.interp(part.offsets, written, reached)
            offsets = np.maximum(offsets, onsets + _SHORTEST_NOTE_SECONDS)
            return replace(part, onsets=onsets, offsets=offsets, shortcuts=())

        return replace(self._score, parts=tuple(map(moved, self._score.parts)), bars=())

    def warn_of_mismatch(self, name: str) -> None:
        """At the end of the stream of that name, say if the score did not end with it."""
        score, last_chord = self._score.name, float(self._times[-1] - self._times[-2])
        overtime = self._overtime - last_chord / self._tempo
        if self._state == 0:
            warn(f"{name} never reached the first note of {score}. Check the input and the score.")
        elif self._state < len(self._times) - 2:
            warn(
                f"{name} ended before {score} did, at {self.position.seconds:.1f} of the "
                f"score's {self._score.seconds:.1f} seconds."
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
    for _, start, stop, sound in cut(audio, _PIECE_SECONDS, step=hop):
        if length := (stop - start) // hop * hop:
            follower.push(sound.samples[:, :length])
        progress("following", stop / audio.length)
    follower.warn_of_mismatch(audio.name)
    return follower.played()
