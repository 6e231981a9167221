"""Separated parts, in memory and on their way to disk."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._findings import Findings
from stemfold._io import AudioFormat, limits, safe_names
from stemfold._io.alignments import keep_alignment
from stemfold._io.audio.output import write_files
from stemfold._io.audio.tags import Tags
from stemfold._io.files import PathLike
from stemfold._io.stem_folders import stem_folder, stem_tag
from stemfold._score import Score


class Stems(Mapping[str, Floats]):
    """A mapping from each part's name to its float32 samples. The parts add up to the recording.

    Samples are shaped as soundfile reads them: (length,) in mono, else (length, channels).

    Args:
        parts: Their names.
        samples: Of shape (parts, length) or (parts, length, channels).

    Attributes:
        sample_rate: That of the recording.
        method: The name of the method that made them.
    """

    def __init__(
        self,
        parts: Sequence[str],
        samples: ArrayLike,
        sample_rate: int,
        method: str,
        *,
        tags: Tags | None = None,
        score: Score | None = None,
        findings: Findings | None = None,
    ) -> None:
        self._samples = _by_channel(np.asarray(samples, np.float32), len(parts))
        self._parts = dict(zip(parts, self._samples, strict=True))
        self._tags, self._score, self._findings = tags or Tags(), score, findings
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

    def write(
        self,
        folder: PathLike,
        *,
        format: str = "wav",
        bits: int | None = None,
        overwrite: bool = False,
    ) -> dict[str, Path]:
        """Write `folder/<part>.<format>` for every part, all or none, and return the paths.

        Where the score has bars, `alignment.json` keeps them beside the stems for `remix`.

        Args:
            folder: Made if need be.
            format: "wav", "flac", "mp3" or "ogg". Where it lacks the sample rate or the channels,
                the sound is converted, with a warning.
            bits: 32 (floats), 24 or 16 for WAV, and 24 or 16 for FLAC; by default, the most.
                Where the stems would clip, all are lowered by one gain, with a warning.
            overwrite: Replace earlier stems in the folder. Other files stay.
        """
        folder, encoding = Path(folder), AudioFormat(format, bits)
        shape = self.sample_rate, self._samples.shape[1]
        with stem_folder(folder, overwrite=overwrite) as draft:
            paths, _ = encode_stems(
                draft, list(self), [self._samples], *shape, encoding, self._tags
            )
            seconds = self._samples.shape[-1] / self.sample_rate
            keep_alignment(draft, self._score, seconds, findings=self._findings)
        return {part: folder / path.name for part, path in paths.items()}


def _by_channel(samples: Floats, parts: int) -> Floats:
    """Checked samples as (parts, channels, length)."""
    if samples.ndim not in (2, 3) or len(samples) != parts:
        raise InputError(
            f"The samples have shape {samples.shape}, but must be (parts, length) or (parts, "
            f"length, channels), for {parts} parts."
        )
    if samples.ndim == 2:
        return samples[:, None]
    if samples.shape[2] <= limits.CHANNELS.most:
        return samples.mT
    # Programs for the first release pass the channels first. No sound has this many.
    limits.CHANNELS.check(samples.shape[1], "The array")
    return samples


def encode_stems(
    draft: Path,
    parts: Sequence[str],
    blocks: Iterable[Floats | Sequence[Floats]],
    sample_rate: int,
    channels: int,
    format: AudioFormat,
    tags: Tags,
) -> tuple[dict[str, Path], float]:
    """Write consecutive blocks (parts, channels, n) as a file for each part.

    `tags` are the recording's. Return the paths, and the gain in dB that all were given.
    """
    names = zip(parts, safe_names(parts), strict=True)
    paths = {part: draft / f"{name}{format.suffix}" for part, name in names}
    files = {
        path: replace(tags.version(part), comment=stem_tag(path)) for part, path in paths.items()
    }
    return paths, write_files(files, blocks, sample_rate, channels, format, subject="every stem")
