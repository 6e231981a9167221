"""NTF: free components, each of which goes to the source that is panned most like it."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor.log_frequency import shift_stamps
from stemfold._factor.solver import minimise
from stemfold._factor.sources import TensorSource, objective_of
from stemfold._factor.terms import Parameter
from stemfold._methods.base import Done, Guide
from stemfold._methods.blind.base import BlindSettings, frame_levels, iterate
from stemfold._methods.blind.pitched import PitchedSources
from stemfold._recording import Audio
from stemfold._settings import Setting
from stemfold._signal.stft import Spectrogram

SHORT_RUNS, SHORT_ITERATIONS = 3, 5
PAN_WIDTH = 0.1


@dataclass(frozen=True)
class NtfSettings(BlindSettings):
    components: Annotated[int, Setting("The free components of each source.", 1, 100)] = 14


class Ntf(PitchedSources):
    method = "ntf"
    defaults = NtfSettings(iterations=60)
    settings: NtfSettings
    has_partials = False

    def __init__(self, audio: Audio, guide: Guide) -> None:
        if audio.channels == 1:
            raise InputError(
                f"The method ntf tells sources apart by their pans, but {audio.name} is mono. "
                "Leave --method out."
            )
        super().__init__(audio, guide)

    def fit(self, spectrogram: Spectrogram, done: Done) -> list[TensorSource]:
        settings, short = self.settings, min(SHORT_ITERATIONS, self.settings.iterations)
        pans = np.array([line.gains for line in self.lines])
        levels = frame_levels(spectrogram) / (settings.components * len(pans))
        stamps, generator = shift_stamps(self.grid.bins), np.random.default_rng(0)

        def template(pan: Floats) -> Floats:
            """What comes from this direction in a random frame. From a flat start, a source in
            the middle is as often taken for the sum of the two beside it."""
            frame = spectrogram.magnitude[..., generator.integers(len(levels))].T + 1e-30
            total = frame.sum(axis=1)
            distances = np.square(frame / total[:, None] - pan).sum(axis=1)
            spectrum = total * (np.exp(-distances / PAN_WIDTH**2) + 1e-3)
            return spectrum / spectrum.sum() + 1e-3 / len(total)

        runs = []
        for _ in range(SHORT_RUNS):
            components = [
                TensorSource(
                    "",
                    stamps,
                    Parameter(template(pan)[None, None]),
                    Parameter(generator.uniform(0.01, 2, (1, len(levels))) * levels),
                    Parameter(pan, hold=SHORT_ITERATIONS),
                )
                for pan in np.repeat(pans, settings.components, axis=0)
            ]
            objective = objective_of(components, spectrogram.magnitude, beta=settings.beta)
            runs.append((minimise(objective, iterations=short)[-1], components, objective))
        _, components, objective = min(runs, key=lambda run: run[0])
        iterate(objective, settings.iterations - short, done)

        directions = pans / np.linalg.norm(pans, axis=1, keepdims=True)
        return [
            replace(each, name=self.pitched[int(np.argmax(directions @ each.gains.value))])
            for each in components
        ]
