"""Telling the user where a score's parts do not seem to be one for each player."""

import shlex
from collections import defaultdict
from collections.abc import Sequence

from stemfold._instruments import FAMILIES
from stemfold._io.names import distinct, listed
from stemfold._io.part_names import is_one_player, without_qualifier
from stemfold._score import Part


def splitting_hint(shared: Sequence[Part]) -> str:
    # With no name to go by, chords are likelier to be a piano's.
    names = [
        part.name
        for part in shared
        if (not FAMILIES[part.instrument].plays_chords if part.instrument else part.origins)
    ]
    if not names:
        return ""
    return (
        f"{listed(names)} seem{'s' * (len(names) == 1)} to hold several voices. "
        "--split-voices gives each its own stem."
    )


def joining_hint(parts: Sequence[Part], players: Sequence[Sequence[int]]) -> str:
    """`players` are the places of parts that the file itself gives to one player."""
    names = distinct(part.name for part in parts)
    namesakes = defaultdict(list)
    for place, part in enumerate(parts):
        base = without_qualifier(part.name)
        if is_one_player(base, part.name):
            namesakes[base.casefold()].append(place)
    groups = [places for places in (*players, *namesakes.values()) if len(places) > 1]
    if not groups:
        return ""
    joined = list(names)
    for places in groups:
        for place in places:
            joined[place] = without_qualifier(parts[places[0]].name)
    first = listed([names[place] for place in groups[0]])
    return f"{first} seem to be one player. --parts {shlex.quote(','.join(joined))} joins them."
