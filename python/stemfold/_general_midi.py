"""Which piece of a kit a General MIDI key or a name stands for, and where its sound lies."""

import re

CORE = ("kick", "snare", "hihat")
FULL_KIT = (*CORE, "toms", "cymbals")
KIT_KEYS = tuple(range(35, 60))

# Each piece's usual key comes first.
_KEYS = {
    "kick": (36, 35),
    "snare": (38, 37, 40),
    "hihat": (42, 44, 46, 22, 26),
    "toms": (45, 41, 43, 47, 48, 50),
    "crash": (49, 52, 55, 57),
    "ride": (51, 53, 59),
    "clap": (39,),
    "tambourine": (54,),
    "cowbell": (56,),
    "percussion": (63, 60, 61, 62, 64, 69, 70, 75, 76),
}
_PIECES = {key: piece for piece, keys in _KEYS.items() for key in keys}
# Shakers and the triangle are as bright as cymbals.
_BRIGHT_KEYS = (54, 69, 70, 80, 81)

# The first match counts, so the narrower names stand before the wider ones.
_KEYS_BY_NAME = {
    r"(open|op) (hi ?)?(hats?|hh)|(hats?|hh|hihats?) (open|op)|ohh?|hho|cymbal open": 46,
    r"(pedal|foot) (hi ?)?(hat|hh)|(hats?|hh|hihats?|cymbal) (pedal|foot)": 44,
    r"(closed|open|hi|high)?hats?|hh|chh?|hhc|cymbal closed": 42,
    r"kicks?|kik|kickdrum|bass ?drums?|drum bass|bd|kd": 36,
    r"side ?stick|cross ?stick": 37,
    r"snares?|snaredrum|sn|snr|sd|rim(shot)?": 38,
    r"floor ?tom|(low?) ?tom|tom (low?|floor)": 43,
    r"(hi|high) ?tom|tom (hi|high)": 48,
    r"(mid|rack|tom)?toms?|tt": 45,
    r"rides?": 51,
    r"china": 52,
    r"splash": 55,
    r"crash(es)?|cymbals?|cy": 49,
    r"(hand)?claps?": 39,
    r"tamb(ourine)?": 54,
    r"cow ?bell": 56,
    r"bongos?": 60,
    r"congas?": 63,
    r"shakers?|maracas?": 70,
    r"claves?": 75,
    r"wood ?block": 76,
}


def piece_of(key: float) -> str:
    return _PIECES.get(round(key), "percussion")


def is_cymbal(key: float) -> bool:
    return piece_of(key) in ("hihat", "ride", "crash")


def register_hertz(key: float) -> float:
    """Around which frequency a drum's stroke usually lies."""
    if is_cymbal(key) or round(key) in _BRIGHT_KEYS:
        return 6000
    return {"kick": 80, "toms": 180}.get(piece_of(key), 800)


def usual_key(piece: str) -> int:
    return _KEYS["crash" if piece == "cymbals" else piece][0]


def named_key(name: str) -> int | None:
    """The key of the drum that a name such as "HatOpen_03" mentions, if it mentions one."""
    words = " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    matches = (
        key for pattern, key in _KEYS_BY_NAME.items() if re.search(rf"\b({pattern})\b", words)
    )
    return next(matches, None)
