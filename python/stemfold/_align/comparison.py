"""A recording, made ready to be compared with any excerpt or transposition of one score."""

from copy import copy

import numpy as np

from stemfold._align.corrections import Corrections
from stemfold._align.frames import Frames
from stemfold._align.match import is_one_voice, measure_match
from stemfold._align.search import (
    WarpingPath,
    music_span,
    overall_stretch,
    pyramid,
    refine,
    refine_steady,
    sketch,
)
from stemfold._align.states import Chords, States
from stemfold._align.tempo import steady_path
from stemfold._align.voice import is_solo, plain_tones, salience, voice_states
from stemfold._arrays import Floats
from stemfold._score import Score

# A part need not reach the end of the music, so shorter stretches are tried as well.
_VOICE_STRETCHES = (1.0, 0.75)
_SOUNDING_LEVEL = 0.1
_STEADY_POOLING, _SAMPLED_CHORDS = 6, 100


class Comparison:
    """Pitches are in semitones from the written ones, at the recording's tuning of `cents`."""

    def __init__(
        self, frames: Frames, cents: float, score: Score, corrections: Corrections
    ) -> None:
        self.frames, self.cents, self.corrections = frames, cents, corrections
        self.is_voice = False
        """The score is one voice, and the recording holds others."""
        if is_one_voice(score.parts) and not is_solo(frames, tones := plain_tones(cents)):
            self.is_voice = True
            first, last = self._music = music_span(frames, tones)
            frames = salience(frames, tones, slice(int(first), int(last) + 1))
        self.levels = pyramid(frames)

    def sounding_seconds(self, gaps: Floats) -> float:
        """How long there is sound between the two times of each row."""
        hop = self.frames.hop_seconds
        counts = np.r_[0, np.cumsum(self.frames.levels > _SOUNDING_LEVEL)]
        return hop * float(np.diff(np.interp(gaps / hop, np.arange(len(counts)), counts)).sum())

    def without(self, gaps: Floats) -> "Comparison":
        """With silence for any sound in the gaps, so that no note is spread over them."""
        if not self.sounding_seconds(gaps):
            return self
        other = copy(self)
        other.levels = pyramid(self.levels[-1].silenced(gaps))
        if self.is_voice and len(kept := np.flatnonzero(other.levels[-1].levels)):
            other._music = self._music.clip(kept[0], kept[-1])
        return other

    def states(self, score: Score, chords: Chords, semitones: int) -> States:
        """What `levels` are compared with."""
        if self.is_voice:
            return voice_states(score, chords, self.cents, semitones)
        return chords.states(self.cents + 100 * semitones)

    def stretch(self, states: States) -> float:
        """The length of the music over that of the score."""
        if self.is_voice:
            return float((np.ptp(self._music) + 1) * self.frames.hop_seconds / np.ptp(states.times))
        return overall_stretch(self.levels[0], states)

    def sketch(self, states: States) -> WarpingPath:
        """A first path, in the coarsest frames."""
        coarse, stretch = self.levels[0], self.stretch(states)
        if not self.is_voice:
            return sketch(coarse, states, stretch)
        music = np.multiply(self._music, self.frames.hop_seconds)
        paths = (sketch(coarse, states, stretch * factor, music) for factor in _VOICE_STRETCHES)
        return max(paths, key=lambda path: path.score)

    def refine(self, states: States, path: WarpingPath) -> WarpingPath:
        return refine(self.levels, states, path)

    def steadied(self, score: Score, states: States, path: WarpingPath) -> WarpingPath:
        """The path searched again with a tempo that is carried from bar to bar."""
        fine = self.levels[-1]
        coarse = fine.pooled(min(len(fine), _STEADY_POOLING))
        if self.is_voice:
            music = self._music * fine.hop_seconds
        else:
            chords = states.sustain[:: 1 + len(states) // _SAMPLED_CHORDS]
            music = music_span(coarse, chords) * coarse.hop_seconds
        steady = steady_path(coarse, states, score.bars, path, music)
        return refine_steady(fine, states, steady)

    def coverage(self, states: States, path: WarpingPath) -> tuple[float, float]:
        """The seconds that a path gives to chords, and how far those fit better than on average."""
        frames, is_pitched = self.levels[-1], states.is_pitched
        firsts = np.rint(path(states.times) / frames.hop_seconds).astype(np.int64)
        firsts = firsts.clip(0, len(frames))
        counts = np.diff(firsts) * is_pitched[:-1]
        sums = frames.summed(firsts) - counts[:, None] * self.levels[0].sustain.mean(axis=0)
        fit = np.einsum("kb,kb->", sums, states.sustain[:-1])
        return float(counts.sum() * frames.hop_seconds), float(fit * frames.hop_seconds)

    def match(self, chords: Chords, semitones: int, states: States, path: WarpingPath) -> float:
        """Of the path that was found for the `states` of these chords."""
        if self.is_voice:
            states = chords.states(self.cents + 100 * semitones)
        return measure_match(self.frames, states, path(states.times))
