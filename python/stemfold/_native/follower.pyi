from collections.abc import Sequence

from stemfold._arrays import Floats

class SemiMarkov:
    def __init__(
        self, times: Sequence[float], hop_seconds: float, sustain: Floats, attack: Floats
    ) -> None: ...
    def step(self, sustain: Floats, attack: Floats, presence: float) -> tuple[float, float]: ...

class ParticleFilter:
    def __init__(
        self,
        times: Sequence[float],
        hop_seconds: float,
        chords: Sequence[Sequence[float]],
        bin_hertz: float,
    ) -> None: ...
    def step(self, magnitudes: Floats, presence: float) -> tuple[float, float]: ...
