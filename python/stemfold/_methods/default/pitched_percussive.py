"""The method that needs to be told nothing."""

import numpy as np

from stemfold._factor.log_frequency import shift_stamps
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._factor.sources import Source
from stemfold._factor.terms import Parameter, constant
from stemfold._methods.base import Done, Guide
from stemfold._methods.blind.base import Blind, BlindSettings, centred, drum_sources, source_count
from stemfold._recording import Audio
from stemfold._signal.filterbank import triangles
from stemfold._signal.stft import Spectrogram

STEADY_SECONDS = 0.186


class PitchedPercussive(Blind):
    """Pitched sound may have any spectrum, but changes slowly. Drums are the other way round."""

    method = "pitched-percussive"
    defaults = BlindSettings(iterations=20)
    has_partials = False
    has_groups = True
    notice = (
        "More information gives more parts: --sources N splits the pitched instruments, "
        "--instruments names them, and --score separates best."
    )

    def __init__(self, audio: Audio, guide: Guide) -> None:
        drums = 1 if guide.percussive is None else guide.percussive
        super().__init__(audio, guide, ("pitched",), source_count(drums, "--percussive", least=1))

    def fit(self, spectrogram: Spectrogram, done: Done) -> list[Source]:
        sources = [_steady_source("pitched", spectrogram), *drum_sources(self.drums, spectrogram)]
        model, settings = Model(source.group for source in sources), self.settings
        fit(
            model,
            spectrogram.magnitude,
            iterations=settings.iterations,
            beta=settings.beta,
            done=done,
        )
        return sources


def _steady_source(name: str, spectrogram: Spectrogram) -> Source:
    """A free spectrum at each of a row of knots in time, with straight fades between them."""
    step, frames = max(1, round(STEADY_SECONDS / spectrogram.grid.hop_seconds)), spectrogram.frames
    fades = triangles(np.arange(frames), np.arange(0, frames + step - 1, step), step)
    start = fades @ spectrogram.magnitude.sum(axis=0).T / (2 * step)
    stamps = shift_stamps(spectrogram.grid.bins, len(fades), step=0)
    return Source(name, stamps, Parameter(start[:, None]), constant(fades), centred(spectrogram))
