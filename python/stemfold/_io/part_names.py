"""Finding the parts that a user means by a name, or by a list of names."""

import re
from collections.abc import Mapping, Sequence

from stemfold._errors import InputError, warn
from stemfold._instruments import (
    FAMILIES,
    VOICE_TYPES,
    family_of_name,
    family_of_program,
    voice_type,
)
from stemfold._io.names import listed, safe_names, spelling_key
from stemfold._score import Part, Score

_ONE_PLAYER = (
    r"channel \d+|pizz\w*|arco|trem\w*|stacc\w*|legato|con sord\w*|muted?|(right|left)( hand)?"
    r"|[rl]\.? ?h|m\.? ?[dgs]|rechts|links|(rechte|linke) hand|main (droite|gauche)"
    r"|(mano )?(destra|sinistra)|upper|lower|pedale?|manual"
)
_QUALIFIER = re.compile(
    rf"([\s,:(_-]+({_ONE_PLAYER}|\d+|[ivx]{{1,4}})[.)]*){{1,4}}$", re.IGNORECASE
)
_NUMBER_ALONE = re.compile(r"\d+\.?|[IVX]{1,4}\.?")


def without_qualifier(name: str) -> str:
    """The name less its number, channel or hand: "Piano" for "Piano (left hand)"."""
    return name if len(name) > 200 else _QUALIFIER.sub("", name) or name


def is_one_player(base: str, name: str) -> bool:
    """Whether a part called `name` is likely to be played by whoever plays the others of `base`."""
    rest = name[len(base) :]
    if re.fullmatch(rf"[\s,:(_-]+({_ONE_PLAYER})[.)]*", rest, re.IGNORECASE):
        return True
    family = family_of_name(base)
    has_two_hands = family is not None and family != "guitar" and FAMILIES[family].plays_chords
    return has_two_hands and rest in ("", " 2")


def split_names(text: str | Sequence[str], parts: Sequence[str] = ()) -> list[str]:
    """The items of a comma list, or of several. The name of a known part keeps its commas.

    So does one such as "Horn 1, 2", where a bare number follows a numbered name after a space.
    """
    known = {_comma_key(name) for name in (*parts, *safe_names(parts))}
    longest = 1 + max((name.count(",") for name in parts), default=0)
    items: list[str] = []
    for whole in [text] if isinstance(text, str) else text:
        pieces, start = whole.split(","), 0
        while start < len(pieces):
            stops = range(min(start + longest, len(pieces)), start, -1)
            stop = next((s for s in stops if _comma_key(",".join(pieces[start:s])) in known), None)
            item = ",".join(pieces[start : stop or start + 1])
            if not stop and start and item.startswith(" ") and _continues(items[-1], item.strip()):
                items[-1] += f",{item.rstrip()}"
            else:
                items.append(item.strip())
            start = stop or start + 1
    return items


def _continues(name: str, item: str) -> bool:
    *words, last = name.split() or [""]
    return bool(words and _NUMBER_ALONE.fullmatch(last) and _NUMBER_ALONE.fullmatch(item))


def _comma_key(name: str) -> str:
    return re.sub(" ?, ?", ",", spelling_key(name))


def likely_instrument(part: Part) -> str | None:
    """Its instrument, or else its program's. Program 0 is what a file has where nobody chose."""
    return "drums" if part.is_drums else part.instrument or family_of_program(part.program or None)


def instruments_of(score: Score | None) -> dict[str, str | None]:
    """What `find_parts` needs to know of a score."""
    return {part.name: likely_instrument(part) for part in score.parts} if score else {}


def find_parts(
    name: str, parts: Sequence[str], flag: str, instruments: Mapping[str, str | None] | None = None
) -> list[int]:
    """The places of the parts that an option names.

    A part's own name selects it, in any letter case or as its file is named, together with the
    same player's other parts. Any other name selects all that begin with it ("violin" for "Violin
    I" and "Violin II"), or else all of that instrument or type of voice. `instruments` gives
    the parts' families, where a score says more than their names do.
    """
    key, exact = _comma_key(name), None
    for spellings in (safe_names(parts), parts):
        keys = list(map(_comma_key, spellings))
        exact = keys.index(key) if key in keys else exact
    kin = [n for n, part in enumerate(parts) if _comma_key(without_qualifier(part)) == key]
    if exact is not None:
        others = [parts[place] for place in kin if place != exact]
        same = [part for part in others if is_one_player(without_qualifier(part), part)]
        if same:
            warn(
                f"{flag} {name} takes {listed(same)} too, as the same player's. To tell them "
                "apart, give them different names with --parts."
            )
        elif others:
            warn(f"{flag} {name} means {parts[exact]!r} alone, not {listed(others)}.")
        return sorted([exact, *map(parts.index, same)])
    # Only a family's own name selects by instrument: "piccolo" must not take the flutes.
    family = key if key in (*FAMILIES, "drums") else key.removesuffix("s")
    played = [(instruments or {}).get(part) or family_of_name(part) for part in parts]
    players = [place for place, each in enumerate(played) if each == family]
    wanted = voice_type(key) if family in VOICE_TYPES or family == "bass" else None
    singers = [
        place
        for place, part in enumerate(parts)
        if wanted and played[place] == "voice" and voice_type(part) == wanted
    ]
    if players and singers and not kin:
        warn(
            f"{flag} {name} takes both {parts[singers[0]]!r} and {parts[players[0]]!r}. For one "
            "of them, give its name."
        )
    # A part that is named for an instrument still answers to it if it has lyrics.
    sung = [
        n for n, part in enumerate(parts) if (played[n], family_of_name(part)) == ("voice", family)
    ]
    if found := kin or sorted(players + singers) or sung:
        return found
    separator = "; " if any("," in part for part in parts) else ", "
    raise InputError(f"{flag}: there is no part {name!r}. The parts are: {separator.join(parts)}.")
