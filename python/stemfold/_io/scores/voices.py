"""Dividing a part that holds several singers or players, as voices or as chords, into one each."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._instruments import FAMILIES, family_of_name, family_of_program
from stemfold._io.scores.keyswitches import find_keyswitches
from stemfold._io.scores.written import Voicing
from stemfold._score import Part

_CHOIR = ("soprano", "alto", "tenor", "bass")
_MOST_LINES = 4
# The share of a staff's onsets that must be chords. Double stops do not make a second player.
_LEAST_SHARE, _LEAST_SHARE_ON_STRINGS = 0.25, 0.7
_STRINGS = ("violin", "viola", "cello")
_TOGETHER_SECONDS = 0.03
_WIDEST_DOUBLING = 12
_NUMBER = r"(?:[1-9]|iv|vi{0,3}|i{1,3})"
_NUMBERS = re.compile(
    rf"(?<![^\W_])({_NUMBER}(?:\.?(?: ?[,/&+.–-] ?| (?:and|und|et|e|y|u\.) | ){_NUMBER})+)\b\.?",
    re.IGNORECASE,
)
_SINGERS = {
    r"s|sopr\w*|sop": ("soprano",),
    r"a|alt[oi]?s?|contralt\w+": ("alto",),
    r"t|ten|t[eé]nor\w*": ("tenor",),
    r"b|bass\w{0,2}": ("bass",),
    r"sa|women|ladies|frauen|donne|femmes": _CHOIR[:2],
    r"tb|men|männer|uomini|hommes": _CHOIR[2:],
    r"satb": _CHOIR,
}


def shared_parts(parts: Sequence[Part], voicings: Sequence[Voicing | None]) -> dict[int, list[int]]:
    """For each part that seems to hold several players, how many each of its staves has."""
    found: dict[int, list[int]] = {}
    for place, (part, voicing) in enumerate(zip(parts, voicings, strict=True)):
        is_whole = part.is_drums or _plays_chords(part) or part.instrument == "timpani"
        if not is_whole and not find_keyswitches(part).any():
            counts = _lines_by_staff(part, voicing)
            found |= {place: counts} if sum(counts) > 1 else {}
    return found


def split_voices(parts: Sequence[Part], voicings: Sequence[Voicing | None]) -> list[list[Part]]:
    """Each part's lines from the top, with their names. A part that stays whole is one line."""
    # A hymn is often typed into a piano's staves, so with nothing else to split, that is meant.
    shared = shared_parts(parts, voicings) or {
        place: _lines_by_staff(part, voicings[place])
        for place, part in enumerate(parts)
        if not part.is_drums and all(other.is_drums or _plays_chords(other) for other in parts)
    }
    lines = [
        list(_split(part, voicings[place], shared[place])) if place in shared else [part]
        for place, part in enumerate(parts)
    ]
    divided = [place for place in shared if len(lines[place]) > 1]
    is_choir = sum(len(lines[place]) for place in divided) == len(_CHOIR) and all(
        family_of_name(parts[place].name) in (None, "voice", "bass", "piano", "organ")
        and not _NUMBERS.search(parts[place].name)
        for place in divided
    )
    singers = iter(_CHOIR)
    for place in divided:
        name, count = parts[place].name, len(lines[place])
        names = _named_players(name)
        if is_choir:
            names = [next(singers) for _ in range(count)]
        elif len(names) != count:
            names = [f"{name or 'voice'} {number}" for number in range(1, count + 1)]
        lines[place] = [replace(line, name=n) for line, n in zip(lines[place], names, strict=True)]
    return lines


def _plays_chords(part: Part) -> bool:
    # Program 0 is what a file has where nobody chose one.
    named = _named_players(part.name) and "voice"
    family = family_of_name(part.name) or named or family_of_program(part.program or None)
    return bool(family) and FAMILIES[str(family)].plays_chords


def _named_players(name: str) -> list[str]:
    """The players that a name such as "Flutes 1, 2" or "Soprano/Alto" lists."""
    if numbers := _NUMBERS.search(name):
        before, after = name[: numbers.start()].strip(), name[numbers.end() :].strip()
        before = (
            re.sub(r"(?<=[a-z]{3}[^s])s$", "", before)
            if "hautbois" not in before.lower()
            else before
        )
        each = re.findall(rf"\b{_NUMBER}\b", numbers[1], re.IGNORECASE)
        if re.fullmatch(r"\d ?[-–] ?\d", numbers[1]):
            each = [str(number) for number in range(int(each[0]), int(each[1]) + 1)]
        return [" ".join(filter(None, (before, number, after))) for number in each]
    singers: list[str] = []
    for word in re.findall(r"[^\W\d_]+", name.casefold()):
        known = [names for pattern, names in _SINGERS.items() if re.fullmatch(pattern, word)]
        if not known and word not in ("and", "und", "et", "e", "y"):
            return []
        singers += known[0] if known else ()
    return singers


def _lines_by_staff(part: Part, voicing: Voicing | None) -> list[int]:
    staves = _staves(part, voicing)
    counts, least = [], _LEAST_SHARE_ON_STRINGS if part.instrument in _STRINGS else _LEAST_SHARE
    for staff in np.unique(staves):
        sounding = _sounding(part.select(staves == staff))
        # A part's name is believed on less evidence.
        named = len(_named_players(part.name)) if len(np.unique(staves)) == 1 else 0
        shares = [np.mean(sounding >= count) for count in range(2, _MOST_LINES + 1)]
        is_divided = voicing is not None and voicing.players.any()
        if 1 < named <= _MOST_LINES and (shares[0] > 0 or is_divided):
            counts.append(named)
        else:
            counts.append(1 + sum(bool(share >= least) for share in shares))
    return counts


def _staves(part: Part, voicing: Voicing | None) -> Integers:
    return np.ones(len(part), np.int64) if voicing is None else voicing.staves


def _ends(part: Part) -> Floats:
    """Notes that are played legato overlap a little, and that is no chord."""
    return part.offsets - np.minimum(0.25 * (part.offsets - part.onsets), 0.1)


def _sounding(part: Part) -> Integers:
    """How many notes sound just after each onset."""
    moments = part.onsets + np.minimum(_TOGETHER_SECONDS, (_ends(part) - part.onsets) / 2)
    ended = np.searchsorted(np.sort(_ends(part)), moments, side="right")
    sounding = np.searchsorted(part.onsets, moments, side="right") - ended
    return sounding[_chord_starts(part)]


def _chord_starts(part: Part) -> Integers:
    return np.flatnonzero(np.diff(part.onsets, prepend=-np.inf) > _TOGETHER_SECONDS)


def _split(part: Part, voicing: Voicing | None, counts: Sequence[int]) -> Iterator[Part]:
    staves = _staves(part, voicing)
    for staff, count in zip(np.unique(staves).tolist(), counts, strict=True):
        own = staves == staff
        origins = tuple(origin._replace(staves=(staff,)) for origin in part.origins)
        notes = replace(part.select(own), origins=origins)
        written = np.full(len(notes), -1)
        if voicing is not None:
            written = np.where(voicing.players[own] == count, voicing.player[own], -1)
        yield from filter(len, map(notes.select, _assign(notes, written, count)))


def _assign(part: Part, written: Integers, count: int) -> Booleans:
    """Which notes each line has (lines, notes). `written` is a note's line, or else -1."""
    taken = written == np.arange(count)[:, None]
    ends, pitches = _ends(part).tolist(), part.pitches.tolist()
    centres = np.quantile(part.pitches, (np.arange(count)[::-1] + 0.5) / count).tolist()
    last, busy_until = list(centres), [-np.inf] * count
    for first, stop in itertools.pairwise([*_chord_starts(part).tolist(), len(part)]):
        chord = sorted((n for n in range(first, stop) if written[n] < 0), key=lambda n: -pitches[n])
        pairs = [(int(written[note]), note) for note in range(first, stop) if written[note] >= 0]
        if chord:
            free = [line for line in range(count) if busy_until[line] <= part.onsets[first]]
            nearest = min(range(count), key=lambda line: abs(last[line] - pitches[chord[0]]))
            pairs += _share(chord, free or [nearest], pitches, last, centres)
        for line, note in pairs:
            taken[line, note] = True
            last[line], busy_until[line] = pitches[note], max(busy_until[line], ends[note])
    return taken


def _share(
    chord: list[int],
    lines: list[int],
    pitches: list[float],
    last: list[float],
    centres: list[float],
) -> list[tuple[int, int]]:
    """Pairs of a line and a note, both from the top. Too few notes are sung in unison."""
    if len(chord) >= len(lines):
        return [(lines[place * len(lines) // len(chord)], note) for place, note in enumerate(chord)]
    choices = (
        list(zip(lines, notes, strict=True))
        for notes in itertools.combinations_with_replacement(chord, len(lines))
        if len(set(notes)) == len(chord)
    )
    pairs = min(choices, key=lambda pairs: sum(abs(last[a] - pitches[b]) for a, b in pairs))
    if len(centres) == 2:
        return pairs

    def distance(pair: tuple[int, int]) -> float:
        return abs(centres[pair[0]] - pitches[pair[1]])

    # Among more lines than two, one that lies far from the note is resting.
    nearest = {note: line for line, note in sorted(pairs, key=distance, reverse=True)}
    return [p for p in pairs if nearest[p[1]] == p[0] or distance(p) <= _WIDEST_DOUBLING]
