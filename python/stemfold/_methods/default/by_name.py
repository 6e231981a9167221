"""The default where only the instruments are known: find their notes, and use them as a score."""

from dataclasses import replace

from stemfold._methods.base import Guide
from stemfold._methods.default.found_notes import FoundNotes
from stemfold._methods.default.with_score import FinePitch
from stemfold._pitch.tracker import find_notes
from stemfold._recording import Audio
from stemfold._signal.tuning import estimate_tuning


class ByNotes(FoundNotes):
    defaults = FinePitch.defaults

    def __init__(self, audio: Audio, guide: Guide) -> None:
        cents = estimate_tuning(audio)
        score = find_notes(audio, guide.instruments, guide.progress, tuning_cents=cents)
        super().__init__(audio, replace(guide, score=score, instruments=(), tuning_cents=cents))
        if unheard := [part.name for part in score.parts if not len(part)]:
            self.notice = f"No notes were found for: {', '.join(unheard)}."
