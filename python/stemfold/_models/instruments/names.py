"""Which instrument of the bank a part's name or General MIDI program stands for."""

import re

from stemfold._instruments import FAMILIES, family_of_name, family_of_program

_NOT_IN_BANK = ("harpsichord", "organ", "harp", "timpani")
# Plain "bass" is the double bass, unless a score shows that the part is sung.
_VOICES = {
    "soprano": "soprano soprani sopran sop dessus сопрано",
    "alto": "alto alti alt altus contralto contralti countertenor альт",
    "tenor": "tenor tenore tenori ténor тенор",
    "bass-voice": "bass basso bassi basse bässe bassus bajo бас baritone baritono bariton baryton",
}
SPELLINGS = {
    **{name: each.spellings for name, each in FAMILIES.items() if name not in _NOT_IN_BANK},
    **_VOICES,
}


def in_bank(family: str | None, label: str = "") -> str | None:
    """A singer gets a type of voice if the label names exactly one."""
    if family != "voice":
        return family if family in SPELLINGS else None
    words = set(re.findall(r"[^\W\d_]+", label.casefold()))
    words |= {word.removesuffix(plural) for word in words for plural in ("s", "es")}
    types = [name for name, spellings in _VOICES.items() if words & set(spellings.split())]
    return types[0] if len(types) == 1 and "mezzo" not in words else family


def name_in_bank(label: str) -> str | None:
    """What a label such as "Vln. 1", "Clarinet in B♭" or "Flöte II" names, if anything."""
    return in_bank(family_of_name(label), label)


def name_of_program(program: int | None) -> str | None:
    return in_bank(family_of_program(program))


def program_of_name(label: str) -> int | None:
    family = family_of_name(label)
    return FAMILIES[family].programs[0] if family else None
