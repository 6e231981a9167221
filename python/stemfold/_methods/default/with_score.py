"""The fine-pitch model: the default where there is a score.

Every written pitch is a set of partials that look as the window makes a sinusoid look, offered at
several tunings. A frame picks its tunings, so the model follows intonation and vibrato, and two
parts that are a few cents apart keep their own partials. Those that still overlap are unmixed by
their phases, and the rest of the sound is masked.
"""

from dataclasses import dataclass

from stemfold._arrays import Floats
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._methods.base import Done, Guide, Separator
from stemfold._models.instruments.bank import named_instruments
from stemfold._models.part import PartGroups, PartModel
from stemfold._pitch.correction import correct_pitches
from stemfold._recording import Audio, Recording
from stemfold._settings import Beta, Iterations, MaskExponent, Settings, WindowSeconds
from stemfold._signal import unmixing
from stemfold._signal.masks import soft_mask
from stemfold._signal.stft import Grid, Spectrogram, stft
from stemfold._signal.tracks import Tracks

# As multiples of the window. Short windows suit attacks and vibrato, long ones low and held notes.
# Their errors differ, so the mean of their stems is better than any one of them.
BEST_WINDOWS = (0.625, 1.0, 1.497)


@dataclass(frozen=True)
class FinePitchSettings(Settings):
    iterations: Iterations = 12
    beta: Beta = 1.0
    window_seconds: WindowSeconds = 0.1857
    mask_exponent: MaskExponent = 1.5


class FinePitch(Separator):
    defaults: FinePitchSettings = FinePitchSettings()

    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.parts = guide.score.part_names
        scales = BEST_WINDOWS if guide.quality == "best" else (1.0,)
        lengths = (scale * self.defaults.changed(guide.settings).window_seconds for scale in scales)
        self.windows = [OneWindow(guide, Grid.from_seconds(audio.sample_rate, s)) for s in lengths]

    def split(self, piece: Recording, done: Done) -> Floats:
        count = len(self.windows)
        stems = self.windows[0].split(piece, lambda fraction: done(fraction / count))
        for n, window in enumerate(self.windows[1:], 1):
            stems += (window.split(piece) - stems) / (n + 1)
            done((n + 1) / count)
        return stems


class OneWindow:
    """The method at one window length."""

    def __init__(self, guide: Guide, grid: Grid) -> None:
        assert guide.score is not None
        self.score, self.tuning_cents, self.grid = guide.score, guide.tuning_cents, grid
        self.settings = FinePitch.defaults.changed(guide.settings)
        players = zip(
            self.score.parts, named_instruments(self.score, guide.instruments), strict=True
        )
        self.models = [PartModel(part, guide.tuning_cents, given) for part, given in players]

    def groups(self, spectrogram: Spectrogram) -> list[PartGroups]:
        parts = correct_pitches(self.score.parts, spectrogram, self.tuning_cents)
        return [own.groups(part, spectrogram) for own, part in zip(self.models, parts, strict=True)]

    def split(self, piece: Recording, done: Done | None = None) -> Floats:
        settings, spectrogram = self.settings, stft(piece, self.grid)
        parts = self.groups(spectrogram)
        model = Model(group for part in parts for group in part.groups)
        fit(
            model,
            spectrogram.magnitude,
            iterations=settings.iterations,
            beta=settings.beta,
            done=done,
        )

        models, known = model.reconstruct_sources(), None
        if tracks := [
            partials.tracks(source, gains.value, unmixing.PARTIALS)
            for source, (_, gains, partials) in enumerate(parts)
            if partials
        ]:
            known = unmixing.coherent_partials(spectrogram, Tracks.join(tracks), models)
        return soft_mask(spectrogram, models, exponent=settings.mask_exponent, known=known)
