"""Whether a part has words to sing, and whose they are where a MIDI file does not say."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stemfold._arrays import Floats
from stemfold._instruments import family_of_name
from stemfold._score import Part

# Chord names, harmonic analysis and figured bass are often typed as lyrics.
_SYMBOL = re.compile(r"[#b]?([IV]+|[iv]+)[o°ø]?|[A-G][#b]?(m|maj|min|dim|aug|sus|add)?")
# A hymn on two staves has a syllable for one note in four or five. A motto under a bar has fewer.
_FEWEST_SYLLABLES_A_NOTE = 0.1
_TOGETHER_SECONDS = 0.06
# The least F-measure between syllables and onsets at which a part sings another track's words.
_LEAST_MATCH = 0.7


@lru_cache(maxsize=1024)
def is_syllable(text: str) -> bool:
    """Whether a lyric is plainly made of words. One Latin letter might be a fingering."""
    words = re.findall(r"[^\W\d_]+", text)
    return any((word[1:] or not word.isascii()) and not _SYMBOL.fullmatch(word) for word in words)


def has_lyrics(syllables: int, notes: int) -> bool:
    return syllables >= max(1, _FEWEST_SYLLABLES_A_NOTE * notes)


def singers(times: Floats, parts: Sequence[Part], own: Sequence[int]) -> list[int]:
    """The places of the parts that sing a MIDI track's syllables, which come at `times`.

    `own` are the places of that track's parts. LilyPond and karaoke files give the words a track
    with no notes, and they then belong to the part whose onsets match them best.
    """
    if len(own) == 1 and 2 * (met := _on_onsets(times, parts[own[0]])) >= len(times):
        return list(own) * has_lyrics(met, len(parts[own[0]]))
    matches = {
        place: 2 * _on_onsets(times, part) / (len(times) + len(part))
        for place, part in enumerate(parts)
        if not part.is_drums
    }
    families = {n: family_of_name(parts[n].name) for n in matches if matches[n] >= _LEAST_MATCH}
    # An instrument that doubles the singer matches as well as the singer does.
    for wanted in (("voice",), (None, "bass"), tuple(families.values())):
        if places := [place for place, family in families.items() if family in wanted]:
            best = max(matches[place] for place in places)
            return [place for place in places if matches[place] == best]
    return []


def _on_onsets(times: Floats, part: Part) -> int:
    """How many of the part's onsets have a syllable."""
    spans = [times - _TOGETHER_SECONDS, times + _TOGETHER_SECONDS]
    firsts, stops = np.searchsorted(part.onsets, spans)
    return len(np.unique(firsts[stops > firsts]))
