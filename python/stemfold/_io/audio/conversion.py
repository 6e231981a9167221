"""Fitting sound to a format that lacks its sample rate or its channels."""

import numpy as np
import soxr

from stemfold._arrays import Floats
from stemfold._errors import warn
from stemfold._io.audio.speakers import VORBIS_ORDER, Speakers, downmix, placing, usual_speakers
from stemfold._io.audio.writing import AudioFormat


class Conversion:
    """What a format makes of such sound. Each change that it forces is announced by a warning.

    Attributes:
        sample_rate, channels, speakers: Those of the file.
    """

    def __init__(
        self,
        format: AudioFormat,
        sample_rate: int,
        channels: int,
        speakers: Speakers,
        *,
        highest_rate: int | None = None,
    ) -> None:
        wanted_rate = min(sample_rate, highest_rate or sample_rate)
        self.source_rate, self.sample_rate = sample_rate, format.nearest_rate(wanted_rate)
        self.speakers = speakers if len(speakers) == channels else ()
        self.matrix: Floats | None = None
        if format.container == "mp3" and channels > 2:
            self.matrix = downmix(self.speakers or usual_speakers(channels), channels)
            self.speakers = ()
            warn(f"Mixed {channels} channels down to stereo, since mp3 holds no more.")
        elif format.container == "ogg" and self.speakers:
            self._choose_vorbis_layout()
        self.channels = channels if self.matrix is None else len(self.matrix)
        format.check(self.channels)
        if self.sample_rate != wanted_rate:
            warn(
                f"Resampled to {self.sample_rate} Hz, since {format.container} cannot hold "
                f"{sample_rate} Hz."
            )

    def _choose_vorbis_layout(self) -> None:
        lack = f"ogg has no layout of the speakers {' '.join(self.speakers)}"
        for layout in map(usual_speakers, VORBIS_ORDER):
            if (matrix := placing(self.speakers, layout)) is not None:
                if len(layout) > len(self.speakers):
                    warn(f"Added silent channels to make {len(layout)}, since {lack}.")
                self.matrix, self.speakers = matrix, layout
                return
        warn(f"Players may misplace the channels, since {lack}. wav keeps them.")


class Converter:
    """Applies a `Conversion` to one stream of blocks (channels, n), with no delay."""

    def __init__(self, conversion: Conversion) -> None:
        self._matrix, self._resampler = conversion.matrix, None
        if conversion.sample_rate != conversion.source_rate:
            rates = conversion.source_rate, conversion.sample_rate
            self._resampler = soxr.ResampleStream(*rates, conversion.channels)

    def __call__(self, samples: Floats, *, last: bool = False) -> Floats:
        samples = samples.astype(np.float32, copy=False)
        if self._matrix is not None:
            samples = self._matrix @ samples
        if self._resampler:
            samples = self._resampler.resample_chunk(np.ascontiguousarray(samples.T), last).T
        return samples
