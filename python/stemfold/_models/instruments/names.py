"""Which instrument of the bank a part's name or General MIDI program stands for."""

from stemfold._instruments import (
    FAMILIES,
    VOICE_TYPES,
    family_of_name,
    family_of_program,
    voice_type,
)

_NOT_IN_BANK = ("harpsichord", "organ", "harp", "timpani")
SPELLINGS = {
    **{name: each.spellings for name, each in FAMILIES.items() if name not in _NOT_IN_BANK},
    **VOICE_TYPES,
}


def in_bank(family: str | None, label: str = "") -> str | None:
    """A singer gets a type of voice if the label names exactly one."""
    if family != "voice":
        return family if family in SPELLINGS else None
    return voice_type(label) or family


def name_in_bank(label: str) -> str | None:
    """What a label such as "Vln. 1", "Clarinet in B♭" or "Flöte II" names, if anything."""
    return in_bank(family_of_name(label), label)


def name_of_program(program: int | None) -> str | None:
    return in_bank(family_of_program(program))


def program_of_name(label: str) -> int | None:
    family = family_of_name(label)
    return FAMILIES[family].programs[0] if family else None
