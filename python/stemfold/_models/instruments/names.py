"""Which instrument of the bank a part's name or General MIDI program stands for."""

import re
import unicodedata
from collections.abc import Sequence

# English, German, Italian, French and Spanish. A relative that the bank lacks goes to its nearest
# kin. The first line that matches wins, so "bass clarinet" is a clarinet and "alto sax" no singer.
SPELLINGS = {
    "oboe": "oboe oboi ob hautbois htb english-horn cor-anglais corno-inglese englischhorn "
    "englisch-horn eng-hn",
    "clarinet": "clarinet clarinetto clarinetti clarinette klarinette klarinetten clarinete cl "
    "clar clt kl klar bassklarinette bcl basset-horn",
    "saxophone": "saxophone saxophon saxphone sax saxes saxo sassofono saxofon altsaxophon "
    "tenorsaxophon asax tsax sx",
    "bassoon": "bassoon fagott fagotte fagotto fagotti fagot basson bsn bn fg fag contrabassoon "
    "kontrafagott controfagotto cbsn",
    "flute": "flute flauto flauti flauta flote floete floten querflote fl flt piccolo picc "
    "recorder blockflote",
    "trombone": "trombone tromboni trombon posaune posaunen bassposaune tbn trb trbn pos",
    "trumpet": "trumpet tromba trombe trompete trompeten trompette trompeta tpt trp tr cornet "
    "flugelhorn",
    "horn": "horn horner corno corni cor trompa waldhorn hn hr hrn",
    "cello": "cello celli violoncello violoncelli violoncelle violonchelo vc vlc vcl",
    "viola": "viola viole bratsche bratschen vla va br",
    "violin": "violin violine violinen violino violini violon geige geigen fiddle vln vn vl vno",
    "bass": "contrabass contrabasso contrabassi contrebasse contrabajo kontrabass double-bass "
    "doublebass bass-guitar cb kb db",
    "piano": "piano pianoforte fortepiano klavier flugel pno pf pfte klav",
    "guitar": "guitar gitarre guitare chitarra guitarra gtr git guit",
    "voice": "voice vocal vox voce voix voz gesang singstimme singer choir chor coro soprano "
    "sopran sop mezzo alto alt contralto tenor tenore baritone bariton",
}
_PLAIN_BASS = "bass basso bassi basse bajo"

# The first of each is the one that a transcription gets.
_PROGRAMS: dict[str, Sequence[int]] = {
    "piano": range(4),
    "guitar": range(24, 29),
    "bass": (43, *range(32, 38)),
    "violin": (40, 110),
    "viola": (41,),
    "cello": (42,),
    "voice": (52, 53, 54),
    "trumpet": (56, 59),
    "trombone": (57,),
    "horn": (60,),
    "saxophone": (65, 64, 66, 67),
    "oboe": (68, 69),
    "bassoon": (70,),
    "clarinet": (71,),
    "flute": (72, 73, 74),
}


def name_in_bank(label: str) -> str | None:
    """What a label such as "Vln. 1", "Clarinet in B♭" or "Flöte II" names, if anything."""
    letters = (c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    words = "-".join(re.findall("[a-z]+", "".join(letters).casefold()))
    for name, spellings in (*SPELLINGS.items(), ("bass", _PLAIN_BASS)):
        if re.search(rf"\b({spellings.replace(' ', '|')})s?\b", words):
            return name
    return None


def name_of_program(program: int | None) -> str | None:
    return next((name for name, programs in _PROGRAMS.items() if program in programs), None)


def program_of_name(label: str) -> int | None:
    name = name_in_bank(label)
    return _PROGRAMS[name][0] if name else None
