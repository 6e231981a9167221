"""Separated parts, in memory and on their way to disk."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from stemfold._arrays import Floats
from stemfold._io import AudioWriter, atomic_folder, safe_names
from stemfold._io.files import PathLike


class Stems(Mapping[str, Floats]):
    """A mapping from each part's name to its float32 samples. The parts add up to the recording.

    Samples are shaped as soundfile reads them: (length,) in mono, else (length, channels).

    Attributes:
        sample_rate: That of the recording.
        method: The name of the method that made them.
    """

    def __init__(
        self, parts: Sequence[str], samples: Floats, sample_rate: int, method: str
    ) -> None:
        self._parts = dict(zip(parts, samples, strict=True))
        self._samples = samples
        self.sample_rate, self.method = sample_rate, method

    def __getitem__(self, part: str) -> Floats:
        samples = self._parts[part]
        return samples[0] if len(samples) == 1 else samples.T

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        seconds = self._samples.shape[-1] / self.sample_rate
        return f"<Stems {', '.join(self)}: {seconds:.1f} s at {self.sample_rate} Hz>"

    def write(self, folder: PathLike, *, overwrite: bool = False) -> dict[str, Path]:
        """Write `folder/<part>.wav` for every part, all or none, and return the paths."""
        channels = self._samples.shape[1]
        return write_stems(
            Path(folder),
            list(self),
            [self._samples],
            self.sample_rate,
            channels,
            overwrite=overwrite,
        )


def write_stems(
    folder: Path,
    parts: Sequence[str],
    blocks: Iterable[Floats],
    sample_rate: int,
    channels: int,
    *,
    overwrite: bool,
    extras: Callable[[Path], None] | None = None,
) -> dict[str, Path]:
    """Write consecutive blocks (parts, channels, n) as they come."""
    names = [f"{name}.wav" for name in safe_names(parts)]
    with atomic_folder(folder, overwrite) as draft, ExitStack() as files:
        writers = [
            files.enter_context(AudioWriter(draft / name, sample_rate, channels)) for name in names
        ]
        for block in blocks:
            for writer, samples in zip(writers, block, strict=True):
                writer.write(samples)
        if extras:
            extras(draft)
    return {part: folder / name for part, name in zip(parts, names, strict=True)}
