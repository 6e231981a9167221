"""The method that needs to be told nothing."""

import numpy as np

from stemfold._factor.log_frequency import shift_stamps
from stemfold._factor.sources import TensorSource
from stemfold._factor.terms import Parameter, constant
from stemfold._methods.base import Guide
from stemfold._methods.blind.base import Blind, BlindSettings, centred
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
        super().__init__(audio, guide, ("pitched",), min_drums=1)

    def start(self, spectrogram: Spectrogram) -> list[TensorSource]:
        """A free spectrum at each of a row of knots in time, with straight fades between them."""
        step, frames = max(1, round(STEADY_SECONDS / self.grid.hop_seconds)), spectrogram.frames
        fades = triangles(np.arange(frames), np.arange(0, frames + step - 1, step), step)
        spectra = Parameter((fades @ spectrogram.magnitude.sum(axis=0).T / (2 * step))[:, None])
        stamps = shift_stamps(self.grid.bins, len(fades), step=0)
        return [TensorSource("pitched", stamps, spectra, constant(fades), centred(spectrogram))]
