from stemfold._arrays import Complexes, Floats, Integers

class Tracker:
    def __init__(self, bin_hertz: float, hop_seconds: float) -> None: ...
    def step(
        self,
        spectrum: Complexes,
        models: Floats,
        notes: Integers,
        centres: Floats,
        amplitudes: Floats,
    ) -> Complexes: ...
