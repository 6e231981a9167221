"""Raw samples in a pipe: interleaved, little-endian and with no header."""

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError

_BYTES = {"s16": 2, "s24": 3, "s32": 4, "f32": 4}
NAMES = tuple(_BYTES)


class Pcm:
    def __init__(self, name: str) -> None:
        # FFmpeg and PulseAudio say s16le.
        self.name = name.lower().removesuffix("le")
        if self.name not in _BYTES:
            raise InputError(f"--pcm must be one of {', '.join(NAMES)}, not {name!r}.")
        self.bytes = _BYTES[self.name]

    def decode(self, data: bytes) -> Floats:
        if self.name == "f32":
            return np.frombuffer(data, "<f4")
        words = np.zeros((len(data) // self.bytes, 4), np.uint8)
        words[:, 4 - self.bytes :] = np.frombuffer(data, np.uint8).reshape(-1, self.bytes)
        return words.view("<i4")[:, 0] / 2**31

    def encode(self, samples: Floats) -> bytes:
        """Integers are rounded, and clipped at full scale."""
        if self.name == "f32":
            return samples.astype("<f4").tobytes()
        scale = 1 << (8 * self.bytes - 1)
        words = np.rint(samples.ravel().astype(np.float64) * scale).clip(-scale, scale - 1)
        return words.astype("<i4").view(np.uint8).reshape(-1, 4)[:, : self.bytes].tobytes()
