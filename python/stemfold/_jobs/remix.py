"""Mixing parts together again, each with its own gain and place."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._findings import Findings, in_a_list
from stemfold._instruments import family_of_name, voice_type
from stemfold._io import (
    AudioFile,
    AudioFormat,
    check_output,
    find_parts,
    instruments_of,
    open_audio,
    split_names,
)
from stemfold._io.alignments import ALIGNMENT_NAME, StemFile, played_bars, read_alignment
from stemfold._io.audio.output import write_file
from stemfold._io.audio.reading import AUDIO_SUFFIXES
from stemfold._io.audio.tags import CARRIED, Tags
from stemfold._io.files import PathLike
from stemfold._io.names import distinct, spelling_key
from stemfold._io.stem_folders import has_tag
from stemfold._jobs.separate import Request, Separation
from stemfold._methods.base import Groups, summed
from stemfold._models.other import OTHER
from stemfold._options import flag
from stemfold._practice.exercise import Exercise, TimeRange
from stemfold._practice.passage import BarRange
from stemfold._progress import Progress, no_progress
from stemfold._score import Score

_TAG = "stemfold remix"
_BLOCK = 1 << 18
_MOST_GAIN_DB = 60.0


@dataclass(frozen=True)
class Mix:
    """What to do with each part that is named. The others stay as they are."""

    gains_db: Mapping[str, float]
    muted: Sequence[str]
    """Names, or lists of names between commas."""
    pans: Mapping[str, float]
    """From −1 (left) to 1 (right)."""

    def __post_init__(self) -> None:
        for part, gain_db in self.gains_db.items():
            if not gain_db <= _MOST_GAIN_DB:
                raise InputError(f"--gain {part}={gain_db:g}: at most {_MOST_GAIN_DB:g} decibels.")
        for part, pan in self.pans.items():
            if not abs(pan) <= 1:
                raise InputError(f"--pan {part}={pan:g}: give from -1 (left) to 1 (right).")

    @property
    def name(self) -> str:
        """What follows the recording's title."""
        return f"without {', '.join(split_names(self.muted))}" if self.muted else "remix"

    def weights(
        self,
        parts: Sequence[str],
        channels: int,
        instruments: Mapping[str, str | None] | None = None,
    ) -> Floats:
        """How much each channel of each part gives to each output: (outputs, parts, channels)."""
        if self.pans and channels > 2:
            raise InputError(f"--pan needs mono or stereo, not {channels} channels. Leave it out.")
        unchanged = np.ones((2, 1)) if self.pans and channels == 1 else np.eye(channels)
        weights = np.repeat(unchanged[:, np.newaxis], len(parts), axis=1)
        for part, pan in self.pans.items():
            # The mean of its channels, at the same power wherever it is placed.
            sides = np.sqrt(2) * np.sin(np.pi / 4 * np.array([[1 - pan], [1 + pan]]))
            weights[:, find_parts(part, parts, "--pan", instruments)] = sides[..., None] / channels
        for part, gain_db in self.gains_db.items():
            weights[:, find_parts(part, parts, "--gain", instruments)] *= 10 ** (gain_db / 20)
        for part in split_names(self.muted, parts):
            weights[:, find_parts(part, parts, "--mute", instruments)] = 0
        return weights.astype(np.float32)


class StemFiles:
    """The stems in a folder. Earlier remixes, and a file called mix or mixture, are none.

    Among practice tracks, the stems are those that are `listed`, at their levels in the recording.
    """

    def __init__(self, folder: Path, listed: Mapping[str, StemFile] | None = None) -> None:
        listed = listed or {}
        paths = [folder / file.name for file in listed.values()] or [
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
        self.parts = distinct(listed or (path.stem for path in paths))
        self._gains = [10 ** (-file.gain_db / 20) for file in listed.values()] or [1.0] * len(paths)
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

    def blocks(self, progress: Progress = no_progress) -> Iterator[Floats]:
        """Consecutive blocks (parts, channels, n). Silence follows a stem that ends early."""
        length = max(file.length for file in self.files)
        for start in range(0, length, _BLOCK):
            shape = len(self.files), self.channels, min(_BLOCK, length - start)
            block = np.zeros(shape, np.float32)
            for stem, file, gain in zip(block, self.files, self._gains, strict=True):
                excerpt = file.excerpt(start, start + _BLOCK)
                np.multiply(excerpt.samples, gain, out=stem[:, : excerpt.length])
            yield block
            progress("mixing", min(1.0, (start + _BLOCK) / length))


class Remix(NamedTuple):
    """What `remix` mixed.

    Attributes:
        parts: The names of the parts that it had.
        span: The seconds of the recording from `start` to `stop`, which is None at its end.
        hints: Sentences about options that the score or the recording seems to call for.
        notice: What the method has to say of its result, or "".
    """

    parts: Sequence[str]
    span: TimeRange
    hints: tuple[str, ...]
    notice: str


def remix(
    source: PathLike,
    output: PathLike,
    *,
    gain: Mapping[str, float] | None = None,
    mute: Sequence[str] = (),
    pan: Mapping[str, float] | None = None,
    bars: str | None = None,
    speed: float = 1.0,
    pitch_shift: float = 0.0,
    click: bool = False,
    count_in: int = 0,
    bits: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Remix:
    """Mix the parts anew into one file, whole or not at all.

    Args:
        source: A folder of stems, or a recording to separate.
        output: A .wav, .flac, .mp3 or .ogg file.
        gain: Decibels for some parts.
        mute: Parts to leave out.
        pan: Places for some parts, from -1 (left) to 1 (right).
        bars: Printed numbers, as "17-32"; "17-32@2" is their second playing.
        speed: From 0.25 to 2, at the same pitch.
        pitch_shift: Semitones, at the same speed.
        click: Add a click on the performance's beats.
        count_in: Bars of clicks before the music.
        bits: By default, the most that the format has.
        overwrite: Replace the output if it exists.
        progress: Called as progress(stage, fraction) as the work goes on.
        **options: Those of `separate`, for a recording. For a folder, `movement` says in which
            one `bars` lie.

    Raises:
        InputError: If a file or an option cannot be used.
    """
    source, output = Path(source), Path(output)
    mix = Mix(gain or {}, [mute] if isinstance(mute, str) else mute, pan or {})
    wanted = None if bars is None else BarRange.parse(str(bars))
    exercise = Exercise(wanted, speed, pitch_shift, click, count_in)
    if not output.suffix:
        raise InputError(f"Cannot write sound to {output}. End it in .wav, .flac, .mp3 or .ogg.")
    format = AudioFormat(output.suffix.lower().removeprefix("."), bits)
    check_output(output, overwrite)
    if source.is_dir():
        stems = _open_folder(source, exercise, options, progress or no_progress)
    else:
        stems = _separate(source, mix, exercise, Request(**options), progress or no_progress)
    if output.exists() and any(output.samefile(file.path) for file in stems.files):
        raise InputError(f"{output} is an input of this mix. Choose another name.")

    score, sample_rate = stems.score, stems.files[0].sample_rate
    played = played_bars(score, max(file.length for file in stems.files) / sample_rate)
    if exercise.flags_for_bars and not played:
        raise InputError(f"{exercise.flags_for_bars[0]}: none of the score's bars is in {source}.")
    span = exercise.span(played)
    if exercise.flags_for_bars and stems.findings and not stems.findings.doubts:
        stop = np.inf if span.stop is None else span.stop
        if near := [
            at for at in stems.findings.doubtful if at.stop > span.start and at.start < stop
        ]:
            warn(
                f"The bars at {in_a_list(near)} of {source} may be misplaced. --sync corrects them."
            )
    channels = max(file.channels for file in stems.files)
    weights = mix.weights(stems.parts, channels, instruments_of(score))
    if not weights.any() and len(stems.parts) == 1 and not source.is_dir():
        hint = f"Only {stems.parts[0]} was heard. If others play too, --other keeps them."
        stems = stems._replace(hints=(*stems.hints, hint))
    # Parts that are treated alike need not be told apart.
    alike: dict[bytes, list[int]] = {}
    for place in range(len(stems.parts)):
        alike.setdefault(weights[:, place].tobytes(), []).append(place)
    groups = list(alike.values())
    weights = weights[:, [group[0] for group in groups]]
    mixed = map(partial(np.tensordot, weights, axes=2), stems.blocks(groups))
    write_file(
        output,
        exercise.blocks(mixed, played, sample_rate, len(weights)),
        sample_rate,
        len(weights),
        tags=replace(stems.tags.version(", ".join([mix.name, *exercise.details])), comment=_TAG),
        format=format,
        overwrite=overwrite,
    )
    return Remix(stems.parts, span, stems.hints, stems.notice)


class _Source(NamedTuple):
    parts: Sequence[str]
    blocks: Callable[[Groups], Iterator[Floats]]
    """The sums of some groups of parts."""
    files: Sequence[AudioFile]
    tags: Tags
    score: Score | None
    hints: tuple[str, ...] = ()
    notice: str = ""
    findings: Findings | None = None


def _separate(
    path: Path, mix: Mix, exercise: Exercise, request: Request, progress: Progress
) -> _Source:
    audio, score = open_audio(path), request.guide().score
    if exercise.flags_for_bars and not score:
        raise InputError(
            f"{exercise.flags_for_bars[0]} needs the bars of a score. Give one with --score."
        )
    if exercise.flags_for_bars and score and not score.bars:
        raise InputError(
            f"{exercise.flags_for_bars[0]} needs bars, and {score.name} has none: a note table has "
            "no bars, nor has MIDI in SMPTE time. Give the score as MusicXML or as ordinary MIDI."
        )
    if score and len(score.parts) == 1 and not score.parts[0].is_drums:
        request = _for_own_part(request, score, mix, exercise)
    elif score:
        request = replace(request, score=score)
    done = Separation(audio, request, progress)
    hints, notice = done.hints, done.splitter.notice
    score, findings = done.guide.score, done.findings
    return _Source(done.parts, done.blocks, [audio], audio.tags, score, hints, notice, findings)


def _for_own_part(request: Request, score: Score, mix: Mix, exercise: Exercise) -> Request:
    """A score of one part is the player's own, and the mix says what they take it for.

    An instrument that it names is that part's. To mute the part is to ask for the rest, unless
    clicks may be all that is wanted.
    """
    (part,), muted = score.parts, split_names(mix.muted, score.part_names)
    names = {spelling_key(name): name for name in (*muted, *mix.gains_db, *mix.pans)}
    wants_rest = names.pop(OTHER, None) or (muted and not (exercise.click or exercise.count_in))
    if len(names) == 1 and spelling_key(part.name) not in names:
        (name,) = names.values()
        family = "voice" if part.is_sung and voice_type(name) else family_of_name(name)
        if family and (part.instrument in (None, family) or part.has_lyrics):
            score = replace(score, parts=(replace(part, name=name, instrument=family),))
    return replace(
        request, score=score, other=request.other or bool(wants_rest and not request.method)
    )


def _open_folder(
    folder: Path, exercise: Exercise, options: Mapping[str, Any], progress: Progress
) -> _Source:
    if unused := [name for name in options if name != "movement" or not exercise.bars]:
        flags = " or ".join(map(flag, unused))
        raise InputError(f"{folder} is separated already, and has no use for {flags}.")
    path, stored = folder / ALIGNMENT_NAME, None
    try:
        stored = read_alignment(path) if path.is_file() else None
    except InputError as error:
        if exercise.flags_for_bars:
            raise
        warn(f"Every sound file in {folder} counts as a stem, since {error}")
    stems = StemFiles(folder, stored.stems if stored else None)
    score = stored.score if stored else None
    if exercise.flags_for_bars and not (score and score.bars):
        raise InputError(
            f"{exercise.flags_for_bars[0]} needs to know where the bars are, and {folder} does not "
            "say: it was separated by an earlier version of stemfold, or with no score, or with a "
            "note table, which has no bars. Separate the recording again with MusicXML or MIDI."
        )
    if score and (movement := options.get("movement")) is not None:
        if not (within := tuple(bar for bar in score.bars if bar.movement == movement)):
            held = ", ".join(dict.fromkeys(str(bar.movement) for bar in score.bars))
            raise InputError(f"--movement {movement}: the movements in {folder} are: {held}.")
        score = replace(score, bars=within)
    findings = stored.findings if stored else None
    for doubt in findings.doubts if findings else ():
        warn(doubt)

    def blocks(groups: Groups) -> Iterator[Floats]:
        return (summed(block, groups) for block in stems.blocks(progress))

    return _Source(stems.parts, blocks, stems.files, stems.tags, score, findings=findings)
