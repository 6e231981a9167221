"""Sound in memory, and what it has in common with sound that is still in a file."""

from dataclasses import dataclass, replace
from typing import Protocol

from stemfold._arrays import Floats


class Audio(Protocol):
    """Sound that can be read a piece at a time, so that an hour of it need not fit in memory."""

    @property
    def name(self) -> str:
        """What messages call it: the file's name, as a rule."""

    @property
    def sample_rate(self) -> int: ...

    @property
    def channels(self) -> int: ...

    @property
    def length(self) -> int:
        """The number of samples in each channel."""

    def excerpt(self, start: int, stop: int) -> "Recording":
        """Samples `start` to `stop`, cut off at the end as a slice is. `start` is not negative."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Finite float32 samples of shape (channels, length)."""

    samples: Floats
    sample_rate: int
    name: str = "the recording"
    start_seconds: float = 0.0
    """Where these samples begin in the sound that they were cut from."""

    @property
    def channels(self) -> int:
        return self.samples.shape[0]

    @property
    def length(self) -> int:
        return self.samples.shape[1]

    @property
    def seconds(self) -> float:
        return self.length / self.sample_rate

    def excerpt(self, start: int, stop: int) -> "Recording":
        start_seconds = self.start_seconds + start / self.sample_rate
        return replace(self, samples=self.samples[:, start:stop], start_seconds=start_seconds)

    def mono(self) -> "Recording":
        """The mean of the channels."""
        return replace(self, samples=self.samples.mean(axis=0, keepdims=True))
