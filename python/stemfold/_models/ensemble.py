"""The fine-pitch model of a whole score.

Every written pitch is a set of partials that look as the window makes a sinusoid look, offered at
many tunings. A frame picks its tunings, so the model follows intonation and vibrato, and two parts
that are a few cents apart keep their own partials. All that sounds rings on in the room.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from stemfold._arrays import Floats
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._io.instruments import Instrument
from stemfold._models.other import OtherModel
from stemfold._models.part import PartModel
from stemfold._models.source import Scene, Source
from stemfold._score import Part
from stemfold._signal.stft import joint_magnitude
from stemfold._signal.tracks import Tracks

# This share of the iterations fits the mean of the channels, which takes a third of the time.
_JOINT = 0.75


@dataclass(frozen=True, eq=False)
class Fitted:
    sources: list[Source]
    magnitudes: Floats
    """(sources, channels, bins, frames)"""

    def tracks(self, partials: int) -> Tracks | None:
        """The lowest partials of all pitched sources, if there are any."""
        tracks = [
            pitched.tracks(source, gains.value, partials)
            for source, (_, gains, pitched) in enumerate(self.sources)
            if pitched
        ]
        return Tracks.join(tracks) if tracks else None


class Ensemble:
    """The players of a score's parts."""

    def __init__(self, parts: Sequence[Part], instruments: Sequence[Instrument | None]) -> None:
        self.players = [PartModel(*each) for each in zip(parts, instruments, strict=True)]

    def sources(self, parts: Sequence[Part], scene: Scene) -> list[Source]:
        """For its parts, or for corrected copies of them."""
        return [own.source(part, scene) for own, part in zip(self.players, parts, strict=True)]

    def fit(
        self,
        parts: Sequence[Part],
        scene: Scene,
        other: OtherModel | None = None,
        *,
        iterations: int,
        beta: float,
    ) -> Fitted:
        """With `other`, a last source stands for all the rest."""
        sources = self.sources(parts, scene) + ([other.source(parts, scene)] if other else [])
        model = Model(group for source in sources for group in source.groups)
        fit_to = partial(fit, beta=beta, greedy=True, compiled=True)
        data, joint = scene.spectrogram.magnitude, 0
        if len(data) > 1 and (joint := int(_JOINT * iterations)):
            without_gains = Model(replace(group, gains=None) for group in model.groups)
            fit_to(without_gains, joint_magnitude(data)[None], iterations=joint)
        for parameter in model.parameters:
            parameter.hold = max(0, parameter.hold - joint)
        fit_to(model, data, iterations=iterations - joint)
        if other:
            other.discount(sources[-1])
        magnitudes = model.reconstruct_sources()
        for player, own in zip(self.players, magnitudes, strict=False):
            player.cut_off_bass(own, scene.spectrogram.frequencies)
        return Fitted(sources, magnitudes)
