"""The fine-pitch model: the default where there is a score.

Every written pitch is a set of partials that look as the window makes a sinusoid look, offered at
several tunings. A frame picks its tunings, so the model follows intonation and vibrato, and two
parts that are a few cents apart keep their own partials. Those that still overlap are unmixed by
their phases, and the rest of the sound is masked.
"""

from stemfold._arrays import Floats
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._methods.base import Done, Guide, Separator
from stemfold._models.instruments.bank import named_instruments
from stemfold._models.part import Hearing, Voice
from stemfold._pitch.correction import proofread
from stemfold._recording import Audio, Recording
from stemfold._signal import unmixing
from stemfold._signal.masks import soft_mask
from stemfold._signal.stft import Grid, Spectrogram, stft
from stemfold._signal.tracks import Tracks

WINDOW_SECONDS = 0.1857
# Short windows suit attacks and vibrato, long ones low and held notes. Their errors differ, so
# the mean of their stems is better than any one of them.
BEST_WINDOW_SECONDS = (0.116, WINDOW_SECONDS, 0.278)
ITERATIONS = 12
MASK_EXPONENT = 1.5


class FinePitch(Separator):
    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.parts = guide.score.part_names
        windows = BEST_WINDOW_SECONDS if guide.quality == "best" else (WINDOW_SECONDS,)
        self.views = [View(guide, Grid.from_seconds(audio.sample_rate, s)) for s in windows]

    def split(self, piece: Recording, done: Done) -> Floats:
        count = len(self.views)
        stems = self.views[0].split(piece, lambda fraction: done(fraction / count))
        for n, view in enumerate(self.views[1:], 1):
            stems += (view.split(piece) - stems) / (n + 1)
            done((n + 1) / count)
        return stems


class View:
    """The method at one window length."""

    def __init__(self, guide: Guide, grid: Grid) -> None:
        assert guide.score is not None
        self.score, self.tuning_cents, self.grid = guide.score, guide.tuning_cents, grid
        players = zip(
            self.score.parts, named_instruments(self.score, guide.instruments), strict=True
        )
        self.voices = [Voice(part, guide.tuning_cents, given) for part, given in players]

    def hear(self, spectrogram: Spectrogram) -> list[Hearing]:
        parts = proofread(self.score.parts, spectrogram, self.tuning_cents)
        return [v.hear(part, spectrogram) for v, part in zip(self.voices, parts, strict=True)]

    def split(self, piece: Recording, done: Done | None = None) -> Floats:
        spectrogram = stft(piece, self.grid)
        hearings = self.hear(spectrogram)
        model = Model(group for hearing in hearings for group in hearing.groups)
        fit(model, spectrogram.magnitude, iterations=ITERATIONS, done=done)

        models, known = model.reconstruct_sources(), None
        if tracks := [
            partials.tracks(source, gains.value, unmixing.PARTIALS)
            for source, (_, gains, partials) in enumerate(hearings)
            if partials
        ]:
            known = unmixing.coherent_partials(spectrogram, Tracks.join(tracks), models)
        return soft_mask(spectrogram, models, exponent=MASK_EXPONENT, known=known)
