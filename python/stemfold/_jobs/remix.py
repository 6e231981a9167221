"""Mixing parts together again, each with its own gain and place."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io import AudioFormat, open_audio
from stemfold._io.audio.output import write_file
from stemfold._io.audio.reading import AUDIO_SUFFIXES
from stemfold._io.audio.tags import CARRIED, Tags
from stemfold._io.names import distinct
from stemfold._io.stem_folders import has_tag
from stemfold._jobs.stems import find_part

_TAG = "stemfold remix"
_BLOCK = 1 << 18
_MOST_GAIN_DB = 60.0


@dataclass(frozen=True)
class Mix:
    """What to do with each part that is named. The others stay as they are."""

    gains_db: Mapping[str, float]
    muted: Sequence[str]
    pans: Mapping[str, float]
    """From −1 (left) to 1 (right)."""

    def __post_init__(self) -> None:
        for part, gain_db in self.gains_db.items():
            if gain_db > _MOST_GAIN_DB:
                raise InputError(f"--gain {part}={gain_db:g}: at most {_MOST_GAIN_DB:g} decibels.")
        for part, pan in self.pans.items():
            if abs(pan) > 1:
                raise InputError(f"--pan {part}={pan:g}: give from -1 (left) to 1 (right).")

    @property
    def name(self) -> str:
        """What follows the recording's title."""
        return f"without {', '.join(self.muted)}" if self.muted else "remix"

    def weights(self, parts: Sequence[str], channels: int) -> Floats:
        """How much each channel of each part gives to each output: (outputs, parts, channels)."""
        if self.pans and channels > 2:
            raise InputError(f"--pan needs mono or stereo, not {channels} channels. Leave it out.")
        unchanged = np.ones((2, 1)) if self.pans and channels == 1 else np.eye(channels)
        weights = np.repeat(unchanged[:, np.newaxis], len(parts), axis=1)
        for part, pan in self.pans.items():
            # The mean of its channels, at the same power wherever it is placed.
            sides = np.sqrt(2) * np.sin(np.pi / 4 * np.array([[1 - pan], [1 + pan]]))
            weights[:, find_part(part, parts, "--pan")] = sides / channels
        for part, gain_db in self.gains_db.items():
            weights[:, find_part(part, parts, "--gain")] *= 10 ** (gain_db / 20)
        for part in self.muted:
            weights[:, find_part(part, parts, "--mute")] = 0
        return weights.astype(np.float32)


class StemFiles:
    """The stems in a folder. Earlier remixes, and a file called mix or mixture, are none."""

    def __init__(self, folder: Path) -> None:
        paths = [
            path
            for path in sorted(folder.iterdir())
            if path.suffix.lower() in AUDIO_SUFFIXES
            and not path.name.startswith(".")
            and path.stem.casefold() not in ("mix", "mixture")
            and not has_tag(path, _TAG)
        ]
        if not paths:
            raise InputError(
                f"{folder} holds no audio files. Name the folder of one track's stems."
            )
        self.files = [open_audio(path) for path in paths]
        self.parts = distinct(path.stem for path in paths)
        widest = max(self.files, key=lambda file: file.channels)
        self.sample_rate, self.channels = widest.sample_rate, widest.channels
        for file in self.files:
            if file.sample_rate != self.sample_rate or file.channels not in (1, self.channels):
                raise InputError(
                    f"{file.path} and {widest.name} differ in sample rate or channels. "
                    "Convert one, or move it out of the folder."
                )

    @property
    def tags(self) -> Tags:
        """The recording's: what all the stems agree on, with no part's name after the title."""
        own = [file.tags for file in self.files]
        if len({tags.title for tags in own}) > 1:
            own = [tags.original() for tags in own]
        texts = {name: {getattr(tags, name) for tags in own} for name in CARRIED}
        shared = {name: found.pop() for name, found in texts.items() if len(found) == 1}
        return Tags(**shared, speakers=max((tags.speakers for tags in own), key=len))

    def blocks(self) -> Iterator[Floats]:
        """Consecutive blocks (parts, channels, n). Silence follows a stem that ends early."""
        length = max(file.length for file in self.files)
        for start in range(0, length, _BLOCK):
            shape = len(self.files), self.channels, min(_BLOCK, length - start)
            block = np.zeros(shape, np.float32)
            for stem, file in zip(block, self.files, strict=True):
                excerpt = file.excerpt(start, start + _BLOCK)
                stem[:, : excerpt.length] = excerpt.samples
            yield block


def write_remix(
    path: Path,
    blocks: Iterable[Floats],
    weights: Floats,
    sample_rate: int,
    *,
    format: AudioFormat | None,
    overwrite: bool,
    tags: Tags | None = None,
) -> None:
    """Mix consecutive blocks (parts, channels, n) into one file, whole or not at all."""
    mixed = map(partial(np.tensordot, weights, axes=2), blocks)
    tags = replace(tags or Tags(), comment=_TAG)
    write_file(
        path, mixed, sample_rate, len(weights), tags=tags, format=format, overwrite=overwrite
    )
