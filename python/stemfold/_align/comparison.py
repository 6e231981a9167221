"""A recording, made ready to be compared with any excerpt or transposition of one score."""

import numpy as np

from stemfold._align.frames import Frames
from stemfold._align.match import is_one_voice, measure_match
from stemfold._align.search import WarpingPath, music_span, overall_stretch, pyramid, refine, sketch
from stemfold._align.states import Chords, States
from stemfold._align.voice import is_solo, plain_tones, salience, voice_states
from stemfold._score import Score

# A part need not reach the end of the music, so shorter stretches are tried as well.
_VOICE_STRETCHES = (1.0, 0.75)


class Comparison:
    """Pitches are in semitones from the written ones, at the recording's tuning of `cents`."""

    def __init__(self, frames: Frames, cents: float, score: Score) -> None:
        self.frames, self.cents = frames, cents
        self.is_voice = False
        """The score is one voice, and the recording holds others."""
        if is_one_voice(score.parts) and not is_solo(frames, tones := plain_tones(cents)):
            self.is_voice = True
            first, last = self._music = music_span(frames, tones)
            frames = salience(frames, tones, slice(int(first), int(last) + 1))
        self.levels = pyramid(frames)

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

    def match(self, chords: Chords, semitones: int, states: States, path: WarpingPath) -> float:
        """Of the path that was found for the `states` of these chords."""
        if self.is_voice:
            states = chords.states(self.cents + 100 * semitones)
        return measure_match(self.frames, states, path(states.times))
