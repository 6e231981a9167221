"""What the words above a staff say about the form of a piece."""

import re

# None is compiled before it is needed, since that takes longer than reading a short score.
_DANCE = r"m[ei]nuett?o?|minu[eé]|scherzo|scherzando|gavott?[ea]|bourr?[eé]e|passepied|rigaudon"
_PIECE = rf"{_DANCE}|marcia|marche?|marsch|polonaise|polacca|rondeau|rondo|aria|tema|thema|coro"
_TEMPO = (
    r"allegr\w+|andant\w+|adagi\w+|prest\w+|largo|larghetto|lento|grave|vivace|moderato|maestoso"
    r"|langsam|lebhaft|schnell|mässig|mäßig|lent|vif|modéré"
)
_SECTION = (
    r"trio|alternativo|minore|maggiore|coda|double|couplet|musette|var(iation|iazione|iatio)?s?"
    rf"|({_DANCE}) (ii|2)"
)
# The name of what is to be played again may stand before "da capo", or after it.
_NAME = rf"(?:(?:il|la|le|the) )?(?:{_PIECE}|{_TEMPO}|men|min|m)\.?(?: (?:i|1|1mo|primo)\.?)?"
# Any few words will do for a name, unless they say what is done then, as "tacet on D.S." does.
_REMARK = r"on|in|at|for|after|only|no|not|tacet|play|time|nel|al|sul|per|gli|senza|bei|beim|nur|au"
_ANY_NAME = rf"(?:(?!(?:{_REMARK}) )[^\W\d]+ ){{1,3}}"
_BEFORE = rf"(?:.*[.,;:] )?(?:{_NAME} ?|{_ANY_NAME})?"
_LINK = (
    r"al+a?|à la|a la|senza|con|ed?|et|and|poi|ma|sin\w*|fino?|fine|bis|ohne|mit|with\w*|no|sans|ad"
    r"|tutto"
)
_AFTER = rf"\.?(?: ?[,;(].*| ?(?:{_LINK}|dal|il|del\w*|{_NAME})\b.*)?"
_DA_CAPO = rf"{_BEFORE}(?:d[.:]? ?c:?|da ?capo){_AFTER}"
_FROM_THE_START = (
    rf"(?:si (?:replica|ripete)|on reprend|repeat) {_NAME}.*|{_BEFORE}(?:von (?:vorne?|anfang)"
    r"|repeat from (?:the )?(?:beginning|start))\b.*"
)
_DAL_SEGNO = rf"{_BEFORE}(?:d\.? ?[s𝄋](?:\.? ?s)?|dal ?(?:segno|𝄋)|al segno){_AFTER}"
_NO_REPEATS = r"\b(senza|ohne|sans|no|without) (le |la )?(rep|rip|rit|wied)"
_TO_CODA = r"(to|al|alla|zur|à la|a la) (the )?(coda\b|𝄌).{0,4}"
_NUMBER = r"(?:[ivx]{1,5}|\d{1,2})"
_WORDED_TITLE = (
    rf"{_NUMBER}[.):]? +(?:{_PIECE}|{_TEMPO}|satz|finale)\b.*"
    r"|(?:movement|mouvement|movimento|mvt|mov|satz|no|nr)\.? ?(?:[ivx]{1,5}|\d{1,4})\b.*"
)
# On a staff that two players share, "I. solo" or "II. pizz." names one of them.
_NUMBERED_TITLE = rf"[ivx]{{1,5}}(?:\.|\. .*)?|{_WORDED_TITLE}"
_TITLE = rf"({_PIECE}|finale|intermezzo|romanz[ae]|romance|sarabande|allemande|courante|gigue)\b.*"
_HEADING = rf"(\w+ ){{0,2}}({_TEMPO})\b.*"
_SECTION_TITLE = rf"({_SECTION})\b.*"
# The signs as music fonts (SMuFL) and Unicode have them.
_GLYPHS = str.maketrans(
    {"\ue045": "d.s.", "\ue046": "d.c.", "\ue047": "𝄋", "\ue048": "𝄌", "𝄉": "d.s.", "𝄊": "d.c."}
)


def plain(text: str) -> str:
    """Words on one line in lower case, as the other functions take them."""
    return " ".join(text[:200].casefold().translate(_GLYPHS).split())


def jump_in(words: str) -> str | None:
    """Which of dacapo, dalsegno, segno, tocoda, coda and fine the words stand for, if any."""
    if words[:1] + words[-1:] in ("()", "[]"):
        words = words[1:-1].strip()
    if words in ("𝄋", "𝄌"):
        return "segno" if words == "𝄋" else "coda"
    if re.fullmatch(_FROM_THE_START, words):
        return "dacapo"
    if re.fullmatch(_DAL_SEGNO, words):
        return "dalsegno"
    if re.fullmatch(_DA_CAPO, words):
        return "dalsegno" if "dal segno" in words else "dacapo"
    if re.fullmatch(_TO_CODA, words):
        return "tocoda"
    if re.fullmatch(r"(𝄌 ?)?coda( [i12]+)?\.?", words):
        return "coda"
    return "fine" if re.fullmatch(r"((il )?fine?|ende)\.?", words) else None


def forbids_repeats(words: str) -> bool:
    return bool(re.search(_NO_REPEATS, words))


def is_numbered_title(words: str) -> bool:
    """Such as "II." or "3. Satz". A bare numeral may also name a player or a string."""
    return bool(re.fullmatch(_NUMBERED_TITLE, words))


def is_worded_title(words: str) -> bool:
    """Such as "II. Andante" or "No. 3", which can only head a movement."""
    return bool(re.fullmatch(_WORDED_TITLE, words))


def is_title(words: str) -> bool:
    """Such as "Menuetto" or "Finale"."""
    return bool(re.fullmatch(_TITLE, words)) and not is_section_title(words) and not jump_in(words)


def is_tempo_heading(words: str) -> bool:
    return bool(re.fullmatch(_HEADING, words)) and not jump_in(words)


def is_section_title(words: str) -> bool:
    """Such as "Trio" or "Var. 2": what heads a part of a movement."""
    return bool(re.fullmatch(_SECTION_TITLE, words))


def is_trio(words: str) -> bool:
    """Whether the words head the middle section, before which a da capo ends."""
    return is_section_title(words) and not words.startswith(("coda", "var", "double", "couplet"))
