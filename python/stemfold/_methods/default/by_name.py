"""The default where only the instruments are known: find their notes, and use them as a score."""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.base import Done, Guide, Separator
from stemfold._methods.default.with_score import FinePitch
from stemfold._models.instruments.players import line_up
from stemfold._pitch.named.notes import find_notes
from stemfold._recording import Audio, Recording
from stemfold._signal.tuning import estimate_tuning


class ByNotes(Separator):
    defaults = FinePitch.defaults

    def __init__(self, audio: Audio, guide: Guide) -> None:
        self.players = line_up(guide.instruments)
        self.parts = tuple(player.name for player in self.players)
        self.guide = replace(guide, instruments=(), tuning_cents=estimate_tuning(audio))
        self.unheard = list(self.parts)

    def split(self, piece: Recording, done: Done) -> Floats:
        score = find_notes(piece, self.players, tuning_cents=self.guide.tuning_cents)
        done(0.3)
        heard = [n for n, part in enumerate(score.parts) if len(part)]
        self.unheard = [p.name for p in score.parts if p.name in self.unheard and not len(p)]
        self.notice = f"No notes were found for: {', '.join(self.unheard)}." * bool(self.unheard)
        stems = np.zeros((len(self.parts), *piece.samples.shape), np.float32)
        if len(heard) < 2:
            stems[heard or slice(None)] = piece.samples / (len(heard) or len(self.parts))
            return stems
        score = replace(score, parts=tuple(score.parts[n] for n in heard))
        score = score.warped(lambda seconds: seconds + piece.start_seconds)
        informed = FinePitch(piece, replace(self.guide, score=score))
        stems[heard] = informed.split(piece, lambda fraction: done(0.3 + 0.7 * fraction))
        return stems
