"""From a recording and its score to practice tracks for every part, and the page."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._io import AudioFormat, AudioWriter, check_output, open_audio, safe_names
from stemfold._io.alignments import StemFile, keep_alignment, played_bars
from stemfold._io.audio.conversion import Conversion
from stemfold._io.audio.tags import Tags
from stemfold._io.files import PathLike
from stemfold._io.stem_folders import stem_folder, stem_tag
from stemfold._jobs.separate import Request, Separation
from stemfold._practice.levels import KINDS, Meter, Track, even_gains
from stemfold._practice.waiting import WaitingStems
from stemfold._progress import Progress, no_progress
from stemfold._report import engrave, write_report
from stemfold._run.pool import Pool

# Encoding is most of the work, and grows with the rate. This one keeps the sound up to 15 kHz.
_HIGHEST_RATE = 32_000


@dataclass(frozen=True)
class Rehearsal:
    """What `rehearse` wrote.

    Attributes:
        page: The practice page.
        tracks: For each part, its files "alone", "loud" and "without".
        hints: Sentences about options that the score or the recording seems to call for.
        notice: What the method has to say of its result, or "".
        ratings: How well each stem is likely to have come out, in a few words.
        form: The bars that were played, any music that the score lacks, and any doubtful bars.
    """

    page: Path
    tracks: dict[str, dict[str, Path]]
    hints: tuple[str, ...]
    notice: str
    ratings: dict[str, str]
    form: str = ""


def rehearse(
    audio: PathLike,
    output: PathLike = "rehearsal",
    *,
    score: PathLike | Sequence[PathLike],
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Rehearsal:
    """Write three equally loud MP3s for each part, and a page to practise with.

    Args:
        audio: The recording's file.
        output: The files go to `output/<audio's name>/`, all or none.
        score: Its score, or one file for each part.
        overwrite: Replace an earlier result. Other files in the folder stay.
        progress: Called as progress(stage, fraction) as the work goes on.
        **options: Those of `separate`, such as `split_voices` or `movement`.

    Raises:
        InputError: If a file or an option cannot be used.
    """
    if not score:
        raise InputError("rehearse needs the recording's score. Give it with --score.")
    path, progress = Path(audio), progress or no_progress
    request, recording = Request(score=score, **options), open_audio(path)
    folder = Path(output) / safe_names([path.stem])[0]
    check_output(folder, overwrite, folder=True)
    if path.resolve().parent == folder.resolve():
        raise InputError(
            f"{path} lies in the folder that its tracks would go to. Choose another -o."
        )
    format = AudioFormat("mp3", constant_rate=find_spec("av") is not None)
    shape = recording.sample_rate, recording.channels, recording.tags.speakers
    conversion = Conversion(format, *shape, highest_rate=_HIGHEST_RATE)
    separation = Separation(recording, request, progress)
    aligned, findings = separation.guide.score, separation.findings
    assert aligned is not None and findings is not None
    if len(separation.parts) == 1:
        warn(
            f"{separation.parts[0]} is the only part, so it has no track but the one alone. "
            "If others play too, --other keeps them."
        )
    title = recording.tags.title or aligned.title or path.stem
    seconds = recording.length / recording.sample_rate
    with (
        stem_folder(folder, overwrite=overwrite) as draft,
        closing(WaitingStems(draft, conversion)) as stems,
        Pool.beside_caller() as aside,
    ):
        engraving = aside.submit(engrave, aligned, played_bars(aligned, seconds))
        stems.take(separation.blocks(), len(separation.parts))
        files = _plan(draft, separation.parts, aligned.part_names, stems.meter)
        files = _levelled(files, stems, progress)
        alone = {file.part: file for file in files if file.kind == "alone"}
        gains = {part: file.track.own for part, file in alone.items()}
        listed = {
            part: StemFile(alone[part].path.name, round(20 * float(np.log10(gain)), 4))
            for part, gain in gains.items()
        }
        draw = partial(
            write_report,
            draft,
            {part: file.path for part, file in alone.items()},
            title=title,
            method=separation.method.name,
            score=aligned,
            remarks=separation.ratings,
            findings=findings,
            gains=gains,
            sounds={part: stems.sound(file.stem) for part, file in alone.items()},
            engraving=engraving,
        )
        drawing = aside.submit(draw)
        _encode(files, stems, format, replace(recording.tags, title=title), progress)
        keep_alignment(draft, aligned, seconds, listed, findings)
        progress("drawing", 0.0)
        page = drawing.result()
        progress("drawing", 1.0)
    tracks: dict[str, dict[str, Path]] = {part: {} for part in alone}
    for file in files:
        tracks[file.part][file.kind] = folder / file.path.name
    notice = separation.splitter.notice
    return Rehearsal(
        folder / page.name, tracks, separation.hints, notice, separation.ratings, findings.form
    )


class _File(NamedTuple):
    path: Path
    part: str
    stem: int
    kind: str
    track: Track


def _plan(draft: Path, stems: Sequence[str], parts: Sequence[str], meter: Meter) -> list[_File]:
    """Nobody practises a stem that is no part of the score, but the page plays it."""
    files, digits = [], max(2, len(str(len(stems))))
    for place, (stem, name) in enumerate(zip(stems, safe_names(stems), strict=True)):
        tracks = meter.tracks(place)
        for kind in KINDS if stem in parts and len(stems) > 1 else KINDS[:1]:
            path = draft / f"{place + 1:0{digits}} {name} - {kind}.mp3"
            files.append(_File(path, stem, place, kind, tracks[kind]))
    return files


def _levelled(files: Sequence[_File], stems: WaitingStems, progress: Progress) -> list[_File]:
    peaks = np.zeros(len(files))

    def measure(number: int, mix: Floats) -> None:
        peaks[number] = max(peaks[number], mix.max(), -mix.min())

    stems.replay(_tracks(files), measure, partial(progress, "levelling"))
    lufs = np.array([stems.meter.lufs(file.stem, file.track) for file in files])
    gains = even_gains(lufs, peaks, stems.meter.lufs(0, Track(1, 1))).tolist()
    return [
        file._replace(track=Track(gain * file.track.own, gain * file.track.others))
        for file, gain in zip(files, gains, strict=True)
    ]


def _encode(
    files: Sequence[_File],
    stems: WaitingStems,
    format: AudioFormat,
    tags: Tags,
    progress: Progress,
) -> None:
    """The tracks make an album of their own, so that a phone lists them together and in order."""
    shape = stems.conversion.sample_rate, stems.conversion.channels
    with ExitStack() as stack:
        writers = []
        for number, file in enumerate(files, 1):
            name = f"without {file.part}" if file.kind == "without" else f"{file.part} {file.kind}"
            own = replace(
                tags.version(name),
                album=tags.version("rehearsal").title,
                track=f"{number}/{len(files)}",
                comment=stem_tag(file.path),
            )
            writers.append(stack.enter_context(AudioWriter(file.path, *shape, format, tags=own)))
        stems.replay(
            _tracks(files), lambda n, mix: writers[n].write(mix), partial(progress, "encoding")
        )


def _tracks(files: Sequence[_File]) -> list[tuple[int, Track]]:
    return [(file.stem, file.track) for file in files]
