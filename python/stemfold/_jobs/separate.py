"""The main job: read, align, choose a method, and separate."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np

from stemfold._align import CORRECTIONS, Corrections, align_score, check_match, check_transposition
from stemfold._align.frames import Analysis, analyse_audio
from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._findings import Findings
from stemfold._io import as_audio, parse_pitch, read_score
from stemfold._io.files import PathLike
from stemfold._jobs.inputs import as_paths, read_both
from stemfold._jobs.stems import Stems
from stemfold._jobs.unwritten import with_unwritten_in
from stemfold._methods import METHODS, Method, choose_method
from stemfold._methods.base import Groups, Guide
from stemfold._methods.pieces import split_in_pieces
from stemfold._options import SETTINGS, Kind, Option, flag
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Score
from stemfold._settings import Changes, plain
from stemfold.methods import Separator

_METHOD_HELP = (
    f"{', '.join(method.name for method in METHODS)}, or your own as package.module:Name. "
    "By default, the best for what is given."
)


def separate(
    audio: PathLike | Floats,
    *,
    score: PathLike | Sequence[PathLike] | None = None,
    aligned: bool = False,
    parts: Sequence[str] | None = None,
    movement: int | None = None,
    split_voices: bool = False,
    transpose: int | None = None,
    sync: PathLike | None = None,
    as_written: bool = False,
    score_bars: str | None = None,
    pickup: float | None = None,
    instruments: Sequence[PathLike] | None = None,
    sources: int | None = None,
    percussive: int | None = None,
    lowest_notes: Sequence[float | str] | None = None,
    method: str | type[Separator] | None = None,
    resynthesis: str | None = None,
    quality: str | None = None,
    other: bool = False,
    settings: Changes | None = None,
    sample_rate: int | None = None,
    progress: Progress | None = None,
) -> Stems:
    """Split a recording into one stem for each part.

    Args:
        audio: A file, or samples of shape (length,) or (length, channels).
        score: A MIDI file, a MusicXML file or a note table, or several of them.
        aligned: The score's times are already the recording's.
        parts: Names for the score's parts, in order.
        movement: The one that is played, counted from 1. By default it is found.
        split_voices: Give each singer or player of a shared staff a stem.
        transpose: How many semitones above the score the players are. By default it is found,
            up to six either way; 0 keeps every pitch as written.
        sync: A label file with the times of some bars, to which those bars are pinned.
        as_written: The repeats are played as marked, and no others.
        score_bars: The printed bars that were recorded, as "17-40".
        pickup: How many beats at the start of the score are a pickup, where its bars lack one.
        instruments: The instruments that play, by name or as files from `train`.
        sources: The number of pitched sources, where nothing else is known of them.
        percussive: The number of percussive sources beside them.
        lowest_notes: Each pitched source's lowest note, as a MIDI number or a name such as "G3".
        method: A built-in method's name, or a `stemfold.methods.Separator` of your own as a class
            or as "package.module:Name". By default, the best one for what is given.
        resynthesis: How a blind method turns its model into sound.
        quality: "fast" is the factorisation alone, "normal" refines its stems with a small
            network, and "best" takes much longer and separates better still.
        other: Add a stem "other" for all that the score does not hold.
        settings: Changes to the method's settings, which `stemfold info METHOD` lists.
        sample_rate: Of `audio`, where it is an array.
        progress: Called as progress(stage, fraction) as the work goes on.

    Raises:
        InputError: If a file or an option cannot be used.

    Example:
        After `stemfold demo`:

        >>> import stemfold
        >>> stems = stemfold.separate(
        ...     "stemfold-demo/canon.ogg",
        ...     score="stemfold-demo/canon.mid",
        ...     settings={"iterations": 8},
        ... )
        >>> stems.method, list(stems)
        ('fine-pitch', ['flute', 'clarinet', 'cello'])
    """
    request = Request(
        score,
        aligned,
        parts,
        instruments,
        sources,
        percussive,
        lowest_notes,
        method,
        resynthesis,
        quality,
        other=other,
        settings=settings,
        movement=movement,
        split_voices=split_voices,
        transpose=transpose,
        sync=sync,
        as_written=as_written,
        score_bars=score_bars,
        pickup=pickup,
    )
    return Separation(as_audio(audio, sample_rate), request, progress or no_progress).stems()


@dataclass(frozen=True, eq=False)
class Request:
    """The options that decide how a recording is separated."""

    score: Annotated[
        PathLike | Sequence[PathLike] | Score | None,
        Option(Kind.FILES, "MIDI, MusicXML or a note table. May be repeated.", "FILE"),
    ] = None
    aligned: Annotated[
        bool, Option(Kind.SWITCH, "The score's times are already the recording's.")
    ] = False
    parts: Annotated[
        Sequence[str] | None, Option(Kind.LIST, "Names for the score's parts, in order.", "A,B,..")
    ] = None
    instruments: Annotated[
        Sequence[PathLike] | None,
        Option(Kind.NAMES_OR_FILES, "The instruments, by name or as trained files.", "A,B,.."),
    ] = None
    sources: Annotated[
        int | None, Option(Kind.COUNT, "The number of pitched sources, with no score.", "N")
    ] = None
    percussive: Annotated[
        int | None, Option(Kind.COUNT, "The number of percussive sources beside them.", "N")
    ] = None
    lowest_notes: Annotated[
        Sequence[float | str] | None,
        Option(Kind.LIST, "Each pitched source's lowest note.", "55,50,.."),
    ] = None
    method: Annotated[
        str | type[Separator] | None,
        Option(Kind.METHOD, _METHOD_HELP, "NAME"),
    ] = None
    resynthesis: Annotated[
        str | None, Option(Kind.WORD, "For blind methods: refilter, phase or additive.", "HOW")
    ] = None
    quality: Annotated[
        str | None,
        Option(Kind.WORD, "Each is slower and cleaner than the last.", "fast|normal|best"),
    ] = None
    save_fit: Annotated[
        bool, Option(Kind.SWITCH, "Keep a blind method's factors beside the stems.")
    ] = False
    other: Annotated[
        bool, Option(Kind.SWITCH, "Add a stem 'other' for all that the score does not hold.")
    ] = False
    settings: Annotated[Changes | None, SETTINGS] = None
    movement: Annotated[
        int | None, Option(Kind.COUNT, "The score's movement, from 1. By default it is found.", "N")
    ] = None
    split_voices: Annotated[
        bool, Option(Kind.SWITCH, "A stem for each voice of a shared staff.")
    ] = False
    transpose: Annotated[
        int | None,
        Option(Kind.COUNT, "Move the score up, or down. By default it is found.", "SEMITONES"),
    ] = None
    sync: Annotated[PathLike | None, CORRECTIONS["sync"]] = None
    as_written: Annotated[bool, CORRECTIONS["as_written"]] = False
    score_bars: Annotated[str | None, CORRECTIONS["score_bars"]] = None
    pickup: Annotated[float | None, CORRECTIONS["pickup"]] = None

    def __post_init__(self) -> None:
        switches = ("aligned", "parts", "split_voices", *CORRECTIONS)
        given = [name for name in switches if getattr(self, name)]
        given += [name for name in ("movement", "transpose") if getattr(self, name) is not None]
        if given and not self.score:
            raise InputError(f"{flag(given[0])} describes a score. Give one with --score.")
        check_transposition(self.transpose)
        for name in ("parts", "instruments", "lowest_notes"):
            if isinstance(text := getattr(self, name), str):
                raise InputError(f"{name} must be a list, not the text {text!r}.")
        if self.quality not in (None, "fast", "normal", "best"):
            raise InputError(f"--quality must be fast, normal or best, not {self.quality!r}.")

    def guide(self) -> Guide:
        """What the options tell a method, with the score still in its own time and key."""
        return Guide(
            score=self._read_score(),
            instruments=tuple(map(str, self.instruments or ())),
            sources=self.sources,
            percussive=self.percussive,
            lowest_notes=tuple(map(_lowest_note, self.lowest_notes or ())),
            resynthesis=self.resynthesis,
            save_fit=self.save_fit,
            quality=None if self.quality == "normal" else self.quality,
            other=self.other,
            settings=plain(self.settings or {}),
        )

    def score_files(self) -> list[Path]:
        if isinstance(self.score, Score) or not self.score:
            return []
        return as_paths(self.score)

    def _read_score(self) -> Score | None:
        if not (paths := self.score_files()):
            return self.score if isinstance(self.score, Score) else None
        return read_score(
            paths, part_names=self.parts, movement=self.movement, split_voices=self.split_voices
        )


def _lowest_note(note: float | str) -> float:
    try:
        return parse_pitch(str(note))
    except ValueError as error:
        raise InputError(f"--lowest-notes: {error}") from error


class Separation:
    """A recording that is aligned and has its method. Its stems can be computed once."""

    def __init__(
        self, audio: Path | Audio, request: Request, progress: Progress = no_progress
    ) -> None:
        self._progress = progress
        self.findings: Findings | None = None
        corrections = Corrections.read(
            request.sync, request.as_written, request.score_bars, request.pickup
        )

        def read_sound() -> tuple[Audio, Analysis | None]:
            sound = as_audio(audio)
            return sound, analyse_audio(sound, progress) if request.score else None

        (self.guide, self.method), (self.audio, analysis) = read_both(
            request.score_files(), lambda: _guide_and_method(request, progress), read_sound
        )
        if score := self.guide.score:
            align = check_match if request.aligned else align_score
            found = align(
                self.audio,
                score,
                transpose=request.transpose,
                corrections=corrections,
                progress=progress,
                analysis=analysis,
            )
            self.findings = found.findings
            self.guide = replace(self.guide, score=found.score, tuning_cents=found.tuning_cents)
        self.splitter = self.method.prepare(self.audio, self.guide)
        self.parts = self.splitter.parts

    def blocks(self, groups: Groups | None = None) -> Generator[Floats, None, None]:
        """Consecutive blocks (parts, channels, n) of the stems, or of the sums of `groups`."""
        blocks = split_in_pieces(self.audio, self.splitter, self._progress, groups)
        score, last = self.guide.score, len(self.parts) - 1
        if not (score and self.findings and self.parts[:-1] == score.part_names):
            return blocks
        other = (
            next((n for n, group in enumerate(groups) if last in group), None) if groups else last
        )
        return with_unwritten_in(other, blocks, self.audio, self.findings.unwritten)

    @property
    def hints(self) -> tuple[str, ...]:
        if self.findings and self.findings.is_wrong_score:
            return ()  # No option mends a wrong score.
        return (self.guide.score.hints if self.guide.score else ()) + self.splitter.hints

    @property
    def ratings(self) -> dict[str, str]:
        """After the last block: how well each is likely to have come out, in a few words."""
        ratings, findings = self.splitter.ratings(), self.findings
        if findings and findings.is_wrong_score:
            return dict.fromkeys(ratings, "doubtful; the score does not seem to fit")
        doubt = "; but the alignment is in doubt" if findings and findings.doubts else ""
        return {part: f"{rating}{doubt}" for part, rating in ratings.items()}

    def stems(self) -> Stems:
        samples = np.concatenate(list(self.blocks()), axis=-1).mT
        rate, score = self.audio.sample_rate, self.guide.score
        return Stems(
            self.parts, samples, rate, self.method.name, score=score, findings=self.findings
        )


def _guide_and_method(request: Request, progress: Progress) -> tuple[Guide, Method]:
    guide = replace(request.guide(), progress=progress)
    method = choose_method(request.method, guide)
    method.load()
    return guide, method
