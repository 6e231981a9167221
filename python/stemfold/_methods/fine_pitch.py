"""The fine-pitch model: the default where there is a score.

Every written pitch is a set of partials that look as the window makes a sinusoid look, offered at
several tunings. A frame picks its tunings, so the model follows intonation and vibrato, and two
parts that are a few cents apart keep their own partials.
"""

from stemfold._arrays import Floats
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._masking import soft_mask
from stemfold._methods import unmixing
from stemfold._methods.base import Done, Guide, Separator
from stemfold._methods.tracks import Tracks
from stemfold._methods.voices import Voice
from stemfold._recording import Audio, Recording
from stemfold._transforms import Grid, Spectrogram, stft

WINDOW_SECONDS = 0.1857
ITERATIONS = 16
MASK_EXPONENT = 1.5


class FinePitch(Separator):
    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.parts = guide.score.part_names
        self.voices = [Voice(part, guide.tuning_cents) for part in guide.score.parts]
        self.grid = Grid.from_seconds(audio.sample_rate, WINDOW_SECONDS)

    def model(self, spectrogram: Spectrogram) -> Model:
        return Model(group for voice in self.voices for group in voice.groups(spectrogram))

    def split(self, piece: Recording, done: Done) -> Floats:
        spectrogram = stft(piece, self.grid)
        model = self.model(spectrogram)
        fit(model, spectrogram.magnitude, iterations=ITERATIONS, done=done)
        models = model.reconstruct_sources()
        tracks = [
            voice.tracks(source, spectrogram, unmixing.PARTIALS)
            for source, voice in enumerate(self.voices)
            if not voice.part.is_drums
        ]
        known = (
            unmixing.coherent_partials(spectrogram, Tracks.join(tracks), models) if tracks else None
        )
        return soft_mask(spectrogram, models, exponent=MASK_EXPONENT, known=known)
