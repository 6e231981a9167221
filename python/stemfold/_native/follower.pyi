from collections.abc import Sequence

from stemfold._arrays import Complexes, Floats

class Features:
    def __init__(
        self, hop_seconds: float, bin_hertz: float, to_bands: Floats, to_peaks: Floats
    ) -> None: ...
    @property
    def tuning_cents(self) -> float: ...

class Kernel:
    def follow(
        self, features: Features, spectra: Complexes, window_seconds: float
    ) -> list[list[float]]: ...

class Clock(Kernel): ...

class SemiMarkov(Kernel):
    def __init__(self, times: Sequence[float], sustain: Floats, attack: Floats) -> None: ...

class ParticleFilter(Kernel):
    def __init__(self, times: Sequence[float], chords: Sequence[Sequence[float]]) -> None: ...
