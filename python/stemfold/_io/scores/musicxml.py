"""A MusicXML score as it is played: every movement, with its repeats and jumps unfolded."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from stemfold._bars import Bar, Movement, warp_bars
from stemfold._errors import InputError, warn
from stemfold._io import limits
from stemfold._io.names import is_drum_name, listed, printable
from stemfold._io.scores.bars import WrittenBar, bar_ranges, written_bars
from stemfold._io.scores.cues import settle_cues
from stemfold._io.scores.jumps import pair_jumps
from stemfold._io.scores.lyrics import has_lyrics
from stemfold._io.scores.movements import find_movements, title_of
from stemfold._io.scores.notation import PartReader
from stemfold._io.scores.ornaments import add_ornaments
from stemfold._io.scores.part_instruments import stated_instrument
from stemfold._io.scores.performance import perform
from stemfold._io.scores.shared_measures import shared_measures
from stemfold._io.scores.signs import Signs, read_signs
from stemfold._io.scores.tempo import DEFAULT_QUARTER_SECONDS, TempoMap
from stemfold._io.scores.timing import add_swing, fit_metres, measure_lengths
from stemfold._io.scores.unfolding import Unfolding, optional_runs
from stemfold._io.scores.written import ScoreFile, Voicing
from stemfold._io.scores.xml_files import score_elements
from stemfold._score import Origin, Part

# The instrument in a sound such as "voice.bass", "strings.cello" or "wind.reed.clarinet.alto".
_SOUND = re.compile(r"(?:wind\.\w+\.|(?!voice)[\w-]+\.)?([\w-]+)")
_UNPLAYED_STAVES = "notes in tablature, or on an ossia, editorial or cue staff"


@dataclass
class _Document:
    readers: dict[str, PartReader] = field(default_factory=dict)
    signs: list[Signs] = field(default_factory=list)
    title: str = ""
    software: str = ""
    ignored: Counter[str] = field(default_factory=Counter)


def read_musicxml(data: bytes, path: Path) -> tuple[ScoreFile, TempoMap]:
    """The score, and the seconds of each position in quarter notes from the start, as played."""
    data, warning = shared_measures(data, path)
    document = _read_document(data, path)
    if warning:
        warn(warning)
    signs, readers = document.signs, list(document.readers.values())
    if not signs:
        return ScoreFile([]), TempoMap({0: DEFAULT_QUARTER_SECONDS})
    settle_cues(readers, document.software, path, document.ignored)
    silenced = _settle_alternatives(readers, path, document.ignored)
    measures = [reader.measures for reader in readers]
    fit_metres(measures, signs)
    spans = find_movements(signs)
    written = written_bars(signs, measure_lengths(measures, signs), spans)
    add_swing(measures, signs, written)
    for own in measures:
        add_ornaments(own)
    order, optional = _playing_order(signs, spans, written, path)
    starts = list(itertools.accumulate((written[index].quarters for index in order), initial=0.0))
    _check_notes(readers, order, path)
    with np.errstate(over="ignore", invalid="ignore"):  # The limit on duration refuses those.
        seconds = _tempo_map(signs, order, starts)
        limits.SECONDS.check(float(seconds(starts[-1])), path)
    limits.BEATS.check(sum(written[index].beats for index in order), path)
    bars = [
        written[index].played(index, start) for index, start in zip(order, starts, strict=False)
    ]

    shortcuts = tuple((starts[first], starts[stop]) for first, stop in optional)
    parts: list[Part] = []
    voicings = {}
    for place, reader in enumerate(readers):
        part, voicing = _part(reader, bars, document.ignored)
        origin = Origin(path, place, tuple(np.unique(voicing.staves).tolist()))
        part = replace(part, shortcuts=shortcuts, origins=(origin,)).warped(seconds)
        if reader.clefs == {"TAB"} and parts and _is_copy(part, parts[-1]):
            document.ignored[_UNPLAYED_STAVES] += len(part)
        else:
            voicings[len(parts)] = voicing
            parts.append(part)
    movements = tuple(Movement(n, title_of(signs[span.start])) for n, span in enumerate(spans, 1))
    played = warp_bars(bars, seconds)
    file = ScoreFile(parts, played, movements, document.title, voicings, document.ignored)
    return replace(file, has_silenced_parts=silenced), seconds


def _read_document(data: bytes, path: Path) -> _Document:
    document, headers = _Document(), dict[str | None, Element]()
    notes = measures = 0
    for key, element in score_elements(data, path):
        if key is None:
            headers |= {header.get("id"): header for header in element.iter("score-part")}
            limits.PARTS.check(len(headers), path)
            document.software += " ".join(one.text or "" for one in element.iter("software"))
            for title in (*element.iter("work-title"), *element.iter("movement-title")):
                document.title = document.title or printable((title.text or "")[:200])
            continue
        if key not in document.readers:
            header = headers.get(key, Element("score-part"))
            is_sibelius = "Sibelius" in document.software
            document.readers[key] = PartReader(header, document.ignored, is_sibelius=is_sibelius)
            limits.PARTS.check(len(document.readers), path)
        reader = document.readers[key]
        try:
            read_signs(document.signs, len(reader.measures), element, reader.read(element))
        except (ValueError, OverflowError) as error:
            number = printable(element.get("number", "?"))[:20]
            raise InputError(
                f"{path} is not valid MusicXML (bar {number}: {str(error)[:200]}). "
                "Export it again, or as MIDI."
            ) from error
        last, measures = reader.measures[-1], measures + 1
        notes += len(last.notes) + len(last.cues) + len(last.alternatives)
        limits.NOTES.check(notes, path)
        limits.MEASURES.check(len(reader.measures), path)
        limits.PART_MEASURES.check(measures, path)
    del document.signs[-1:]
    return document


def _settle_alternatives(readers: Sequence[PartReader], path: Path, ignored: Counter[str]) -> bool:
    """Play an ossia or the like only if the file has nothing else. Did a part lose all notes?"""
    measures = [measure for reader in readers for measure in reader.measures]
    if not any(measure.notes for measure in measures):
        for measure in measures:
            measure.notes = sorted(measure.alternatives, key=lambda note: note.onset)
        return False
    ignored[_UNPLAYED_STAVES] += sum(len(measure.alternatives) for measure in measures)
    silenced = [
        printable(reader.name)[:40]
        for reader in readers
        if not any(measure.notes for measure in reader.measures)
        and any(measure.alternatives for measure in reader.measures)
        and reader.clefs != {"TAB"}
    ]
    if silenced:
        warn(
            f"{path.name}: left out {listed(silenced[:8])}, marked as an ossia or as an editorial, "
            "cue or alternate staff. If it is played, make it an ordinary staff."
        )
    return bool(silenced)


def _playing_order(
    signs: Sequence[Signs], movements: Sequence[range], written: Sequence[WrittenBar], path: Path
) -> tuple[list[int], list[tuple[int, int]]]:
    """The indices of the measures as played, and the runs of them that may be left out."""
    order: list[int] = []
    optional: list[tuple[int, int]] = []
    for number, span in enumerate(movements, 1):
        own, bars = signs[span.start : span.stop], written[span.start : span.stop]
        jumps = pair_jumps(own)
        limits.JUMPS.check(len(jumps.back) + len(jumps.to_coda), path)
        steps = list(itertools.islice(Unfolding(own, jumps), limits.MEASURES.most + 1))
        optional += [(len(order) + a, len(order) + b) for a, b in optional_runs(steps)]
        order += [span.start + step.measure for step in steps]
        limits.MEASURES.check(len(order), path)

        place = f"{path.name}, movement {number}" if len(movements) > 1 else path.name
        if unplayed := sorted(set(range(len(own))) - {step.measure for step in steps}):
            warn(
                f"{place}: the repeat signs and jumps never lead to bar{'s' * (len(unplayed) > 1)} "
                f"{bar_ranges(bars[index].number for index in unplayed)}, so that music is left "
                "out. If it is played, correct the signs; `stemfold inspect` shows the order."
            )
        if jumps.lost:
            warn(
                f"{place}: the dal segno in bar {bars[jumps.lost[0]].number} has no segno, so it "
                "goes to the beginning. If that is wrong, add the sign."
            )
    return order, optional


def _tempo_map(signs: Sequence[Signs], order: Sequence[int], starts: Sequence[float]) -> TempoMap:
    """A jump lands in the tempo that is written for the place where it lands."""
    pace, paces_in_measure = DEFAULT_QUARTER_SECONDS, []
    for here in signs:
        marks = {0.0: pace} | here.paces
        paces_in_measure.append(marks)
        pace = marks[max(marks)]
    paces = {0.0: DEFAULT_QUARTER_SECONDS}
    playings, last, carried = Counter[int](), -1, None
    for index, start in zip(order, starts, strict=False):
        playings[index] += 1
        marks = paces_in_measure[index]
        # A tempo for one pass holds until the next mark, or until the music turns back.
        extra = signs[index].paces_by_pass.get(playings[index], {})
        if extra or (carried and index > last):
            first = carried if carried and index > last else marks[0.0]
            marks = {0.0: first} | signs[index].paces | extra
        is_changed = marks is not paces_in_measure[index]
        last, carried = index, marks[max(marks)] if is_changed else None
        paces |= {start + at: pace for at, pace in marks.items()}
    return TempoMap(paces)


def _check_notes(readers: Sequence[PartReader], order: Sequence[int], path: Path) -> None:
    """Refuse what repeats would multiply beyond the limits, before they do."""
    playings = Counter(order)
    limits.PART_MEASURES.check(len(order) * len(readers), path)
    notes = ornaments = 0
    for reader in readers:
        for index, measure in enumerate(reader.measures):
            notes += playings[index] * len(measure.notes)
            ornaments += playings[index] * sum(len(note.ornaments) for note in measure.notes)
        limits.NOTES.check(max(notes, ornaments), path)


def _part(reader: PartReader, bars: Sequence[Bar], ignored: Counter[str]) -> tuple[Part, Voicing]:
    header = reader.header
    instrument = header.findtext(".//instrument-name", "")
    sound = _SOUND.match(header.findtext(".//instrument-sound", "").strip())
    is_drums = reader.unpitched > reader.pitched
    if header.findtext(".//midi-channel", "").strip() == "10":
        # Programs that run out of channels put any instrument there.
        is_drums |= "percussion" in reader.clefs or is_drum_name(instrument, ())
        is_drums |= header.find(".//midi-unpitched") is not None
    if reader.unpitched and not is_drums:
        ignored["unpitched notes in a pitched part"] += reader.unpitched
        for measure in reader.measures:
            measure.notes = [note for note in measure.notes if note.is_pitched]
    part, voicing = perform(reader.name, reader.measures, bars)
    part = replace(
        part,
        program=reader.program,
        is_drums=is_drums,
        instrument=stated_instrument([sound[1] if sound else "", instrument], reader.program),
        has_lyrics=not is_drums and has_lyrics(reader.syllables, reader.pitched),
    )
    return part, voicing


def _is_copy(part: Part, other: Part) -> bool:
    if not np.array_equal(part.onsets, other.onsets):
        return False
    return not ((part.pitches - other.pitches) % 12).any()
