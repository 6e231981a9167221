"""The main job: read, align, choose a method, and separate."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stemfold._align import align_score, check_match
from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io import as_audio, read_score
from stemfold._io.files import PathLike
from stemfold._methods import choose_method
from stemfold._methods.base import Guide
from stemfold._methods.pieces import split_in_pieces
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Score
from stemfold._stems import Stems


def separate(
    audio: PathLike | Floats,
    *,
    score: PathLike | Sequence[PathLike] | None = None,
    aligned: bool = False,
    parts: Sequence[str] | None = None,
    method: str | None = None,
    sample_rate: int | None = None,
    progress: Progress | None = None,
) -> Stems:
    """Split a recording into one stem for each part.

    Args:
        audio: A file, or samples of shape (length,) or (length, channels).
        score: A MIDI file, a MusicXML file or a note table, or several of them.
        aligned: The score's times are already the recording's.
        parts: Names for the score's parts, in order.
        method: By default, the best one for what is given.
        sample_rate: Of `audio`, where it is an array.
        progress: Called as progress(stage, fraction) as the work goes on.

    Raises:
        InputError: If a file or an option cannot be used.
    """
    request = Request(score=score, aligned=aligned, parts=parts, method=method)
    return Separation(as_audio(audio, sample_rate), request, progress or no_progress).stems()


@dataclass(frozen=True, eq=False)
class Request:
    """The options of `separate`."""

    score: PathLike | Sequence[PathLike] | Score | None = None
    aligned: bool = False
    parts: Sequence[str] | None = None
    method: str | None = None

    def __post_init__(self) -> None:
        if not self.score and (self.aligned or self.parts):
            option = "--aligned" if self.aligned else "--parts"
            raise InputError(f"{option} describes a score. Give one with --score.")
        if isinstance(self.parts, str):
            raise InputError(f"parts must be a list of names, not the text {self.parts!r}.")

    def read_score(self) -> Score | None:
        if isinstance(self.score, Score):
            return self.score
        if not self.score:
            return None
        paths = [self.score] if isinstance(self.score, str | os.PathLike) else self.score
        return read_score(paths, part_names=self.parts)


class Separation:
    """A recording that is aligned and has its method, so that its stems can be drawn once."""

    def __init__(self, audio: Audio, request: Request, progress: Progress = no_progress) -> None:
        self.audio, self._progress = audio, progress
        self.method = choose_method(request.method, {"score"} if request.score else set())
        self.guide = Guide()
        if score := request.read_score():
            align = check_match if request.aligned else align_score
            alignment = align(audio, score, progress=progress)
            self.guide = Guide(alignment.score, alignment.tuning_cents)
        self._separator = self.method.prepare(audio, self.guide)
        self.parts = self._separator.parts

    def blocks(self) -> Iterator[Floats]:
        """Consecutive blocks (parts, channels, n) of the stems."""
        return split_in_pieces(self.audio, self._separator, self._progress)

    def stems(self) -> Stems:
        samples = np.concatenate(list(self.blocks()), axis=-1)
        return Stems(self.parts, samples, self.audio.sample_rate, self.method.name)
