"""Where a stream's stems go: into files that grow, and as a remix into a pipe."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._io import AudioWriter, check_output, safe_names
from stemfold._io.audio.writing import _Wav
from stemfold._jobs.stems import Stems
from stemfold._live.pcm import Pcm


class _GrowingWav(AudioWriter):
    def write(self, samples: Floats) -> None:
        """Append samples and bring the header up to date, so that the file is always valid."""
        super().write(samples)
        wav = self._encoder
        assert isinstance(wav, _Wav)
        with self._naming_errors():
            wav._file.seek(0)
            wav._file.write(wav._header())
            wav._file.seek(0, os.SEEK_END)


class GrowingStems:
    """A context manager that writes stems under their final names as they come.

    A performance cannot be run again, so there are no drafts that a failure would discard.
    Nothing is touched until there are samples to write.
    """

    def __init__(self, folder: Path, parts: Sequence[str], *, overwrite: bool) -> None:
        check_output(folder, overwrite, folder=True)
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"Cannot write {folder}: {nearest} is no writable folder.")
        self.paths = [folder / f"{name}.wav" for name in safe_names(parts)]
        self.length = 0
        self._overwrite, self._open = overwrite, ExitStack()
        self._writers: list[AudioWriter] = []

    def write(self, stems: Stems) -> None:
        blocks = [np.atleast_2d(samples.T) for samples in stems.values()]
        channels, length = blocks[0].shape
        if not length:
            return
        for path in self.paths[len(self._writers) :]:
            path.parent.mkdir(parents=True, exist_ok=True)
            if self._overwrite:
                path.unlink(missing_ok=True)
            path.touch(exist_ok=False)
            writer = _GrowingWav(path, stems.sample_rate, channels)
            self._writers.append(self._open.enter_context(writer))
        for each, block in zip(self._writers, blocks, strict=True):
            each.write(block)
        self.length += length

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()


def remix(stems: Stems, weights: Floats) -> Floats:
    """(length, channels), by the weights of a `Mix`."""
    return np.tensordot(weights, [np.atleast_2d(each.T) for each in stems.values()], axes=2).T


def pipe_sink(pipe: BinaryIO, pcm: Pcm) -> Callable[[Floats], None]:
    """A function that sends samples (length, channels) on. If the reader goes, the work goes on."""

    def send(samples: Floats) -> None:
        try:
            pipe.write(pcm.encode(samples))
            pipe.flush()
        except BrokenPipeError:
            silence_pipe(pipe)
            warn("The remix's reader has gone. The stems are still being written.")

    return send


def silence_pipe(pipe: BinaryIO) -> None:
    """Let all that is still written to a pipe vanish, so that it can neither fail nor block."""
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), pipe.fileno())
