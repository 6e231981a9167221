"""Notes that were found in a recording serve as its score."""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.base import Done, Groups, Guide, Splitter
from stemfold._methods.default.with_score import FinePitch
from stemfold._pitch.tracker import find_notes
from stemfold._recording import Audio, Recording
from stemfold._signal.tuning import estimate_tuning


class FoundNotes(Splitter):
    """A part of the guide's score that has no notes stays silent, unless all of them have none."""

    is_concurrent = True

    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.parts, parts = guide.score.part_names, guide.score.parts
        self._playing = [n for n, part in enumerate(parts) if len(part)]
        score = replace(guide.score, parts=tuple(parts[n] for n in self._playing))
        self.informed = FinePitch(audio, replace(guide, score=score)) if self._playing[1:] else None

    def split(self, piece: Recording, done: Done) -> Floats:
        informed = self.informed
        if informed and len(self._playing) == len(self.parts):
            return informed.split(piece, done)
        stems = np.zeros((len(self.parts), *piece.samples.shape), np.float32)
        takers = self._playing or list(range(len(self.parts)))
        stems[takers] = informed.split(piece, done) if informed else piece.samples / len(takers)
        return stems

    def split_groups(self, piece: Recording, done: Done, groups: Groups) -> Floats:
        if self.informed and len(self._playing) == len(self.parts):
            return self.informed.split_groups(piece, done, groups)
        return super().split_groups(piece, done, groups)


class ByNotes(FoundNotes):
    """The default where only the instruments are known."""

    defaults = FinePitch.defaults

    def __init__(self, audio: Audio, guide: Guide) -> None:
        cents = estimate_tuning(audio)
        score = find_notes(audio, guide.instruments, guide.progress, tuning_cents=cents)
        super().__init__(audio, replace(guide, score=score, instruments=(), tuning_cents=cents))
        if silent := [part.name for part in score.parts if not len(part)]:
            self.notice = f"No notes were found for: {', '.join(silent)}."
