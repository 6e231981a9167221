"""From a recording's file to its folder of stems: what `separate` and `batch` both do."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

from stemfold._errors import InputError
from stemfold._findings import Findings
from stemfold._io import AudioFormat, check_output, find_parts, instruments_of, split_names
from stemfold._io.alignments import keep_alignment, played_bars
from stemfold._io.audio.reading import AudioFile
from stemfold._io.files import check_input
from stemfold._io.stem_folders import stem_folder
from stemfold._jobs.separate import Request, Separation
from stemfold._jobs.stems import encode_stems
from stemfold._options import Kind, Option, declared
from stemfold._progress import Progress, no_progress
from stemfold._run.pool import Pool
from stemfold._score import Score


@dataclass(frozen=True)
class Delivery:
    """The options that decide which files are written."""

    format: Annotated[
        str | None, Option(Kind.WORD, "The stems' format; wav by default.", "wav|flac|mp3|ogg")
    ] = None
    bits: Annotated[
        int | None,
        Option(Kind.COUNT, "By default 32 (floats) for wav and 24 for flac.", "16|24|32"),
    ] = None
    two_stems: Annotated[
        str | None, Option(Kind.TEXT, "Write PART, and all the rest as no_PART.", "PART")
    ] = None
    only: Annotated[
        Sequence[str] | None, Option(Kind.LIST, "Write just these stems.", "A,B,..")
    ] = None
    report: Annotated[
        bool, Option(Kind.SWITCH, "Add report.html, with a player, spectrograms and the notes.")
    ] = False

    def audio_format(self) -> AudioFormat:
        return AudioFormat(self.format or "wav", self.bits)

    def groups(self, parts: Sequence[str], score: Score | None) -> dict[str, list[int]]:
        """The stems to write, each with the indices of the parts that it sums."""
        groups = {part: [place] for place, part in enumerate(parts)}
        find = partial(find_parts, instruments=instruments_of(score))
        if self.two_stems is not None:
            chosen = find(self.two_stems, parts, "--two-stems")
            others = [place for place in range(len(parts)) if place not in chosen]
            name = self.two_stems if chosen[1:] else parts[chosen[0]]
            groups = {name: chosen, f"no_{name}": others}
        if self.only:
            stems = list(groups)
            names = split_names(",".join(self.only), stems)
            wanted = {place for name in names for place in find(name, stems, "--only")}
            groups = dict(group for place, group in enumerate(groups.items()) if place in wanted)
        return groups


OPTIONS = declared(Request, Delivery)
"""The flags of `separate` and `batch`, and the columns of a manifest."""


@dataclass(frozen=True)
class Outcome:
    method: str
    stems: dict[str, Path]
    audio_seconds: float
    gain_db: float
    report: Path | None
    notice: str
    hints: tuple[str, ...]
    ratings: dict[str, str]
    alignment: Findings | None


def separate_file(
    path: Path,
    folder: Path,
    request: Request,
    delivery: Delivery,
    *,
    overwrite: bool,
    origin: dict[str, Any] | None = None,
    progress: Progress = no_progress,
) -> Outcome:
    """Separate a recording a piece at a time, into a folder that appears when it is whole.

    A batch gives an `origin`, which is kept in the folder together with a summary of the outcome.
    """
    format = delivery.audio_format()
    check_input(path)
    check_output(folder, overwrite or origin is not None, folder=True)
    if path.resolve().parent == folder.resolve():
        raise InputError(
            f"{path} lies in the folder that its stems would go to. Choose another -o."
        )

    separation = Separation(path, request, progress)
    audio, score = cast(AudioFile, separation.audio), separation.guide.score
    format.check(audio.channels)
    method, seconds = separation.method.name, audio.length / audio.sample_rate
    groups, findings = delivery.groups(separation.parts, score), separation.findings
    is_all = delivery.two_stems is None and not delivery.only
    with (
        stem_folder(folder, overwrite=overwrite, origin=origin) as draft,
        closing(separation.blocks(None if is_all else list(groups.values()))) as blocks,
        Pool.beside_caller(int(delivery.report)) as aside,
    ):
        if delivery.report:
            from stemfold._report import engrave, write_report

            engraving = aside.submit(engrave, score, played_bars(score, seconds))
        shape = audio.sample_rate, audio.channels
        drafts, gain_db = encode_stems(draft, list(groups), blocks, *shape, format, audio.tags)
        keep_alignment(draft, score, seconds, findings=findings)
        separation.splitter.write_extras(draft)
        ratings = {part: text for part, text in separation.ratings.items() if part in drafts}
        report = None
        if delivery.report:
            page = write_report(
                draft,
                drafts,
                title=path.name,
                method=method,
                score=score,
                remarks=ratings,
                findings=findings,
                engraving=engraving,
            )
            report = folder / page.name
        names = {part: file.name for part, file in drafts.items()}
        if origin is not None:
            origin.update(method=method, stems=names, audio_seconds=seconds, gain_db=gain_db)
            if findings:
                origin.update(doubts=findings.doubts)
    stems = {part: folder / name for part, name in names.items()}
    notice = separation.splitter.notice
    return Outcome(
        method, stems, seconds, gain_db, report, notice, separation.hints, ratings, findings
    )
