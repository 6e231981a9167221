"""Which loudspeaker each channel is for. In memory, channels always stand in WAV's order."""

import struct
from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats

Speakers = tuple[str, ...]
"""A name from `WAV_ORDER` for each channel, or nothing where the file does not say."""

# Front, back, side or top; then left, right or centre. The bits of WAV's mask are in this order.
WAV_ORDER = (
    *("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"),
    *("TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR"),
)
VORBIS_ORDER: dict[int, Speakers] = {
    3: ("FL", "FC", "FR"),
    4: ("FL", "FR", "BL", "BR"),
    5: ("FL", "FC", "FR", "BL", "BR"),
    6: ("FL", "FC", "FR", "BL", "BR", "LFE"),
    7: ("FL", "FC", "FR", "SL", "SR", "BC", "LFE"),
    8: ("FL", "FC", "FR", "SL", "SR", "BL", "BR", "LFE"),
}
"""The one layout that Vorbis and Opus have for each number of channels."""

# Apple's layouts by their numbers, in the file's order. AIFF and CAF use them.
_CORE_AUDIO = {
    108: "FL FR BL BR",
    109: "FL FR BL BR FC",
    110: "FL FR BL BR FC BC",
    113: "FL FR FC",
    114: "FC FL FR",
    115: "FL FR FC BC",
    116: "FC FL FR BC",
    117: "FL FR FC BL BR",
    118: "FL FR BL BR FC",
    119: "FL FC FR BL BR",
    120: "FC FL FR BL BR",
    121: "FL FR FC LFE BL BR",
    122: "FL FR BL BR FC LFE",
    123: "FL FC FR BL BR LFE",
    124: "FC FL FR BL BR LFE",
    125: "FL FR FC LFE SL SR BC",
    126: "FL FR FC LFE BL BR FLC FRC",
    127: "FC FLC FRC FL FR BL BR LFE",
    128: "FL FR FC LFE SL SR BL BR",
    129: "FL FR BL BR FC LFE FLC FRC",
    131: "FL FR BC",
    132: "FL FR BL BR",
    133: "FL FR LFE",
    134: "FL FR LFE BC",
    135: "FL FR LFE BL BR",
    136: "FL FR FC LFE",
    137: "FL FR FC LFE BC",
    138: "FL FR BL BR LFE",
    141: "FC FL FR SL SR BC",
    142: "FC FL FR SL SR BC LFE",
    143: "FC FL FR SL SR BL BR",
}
_OTHER_PAIR = {"BL": "SL", "BR": "SR", "SL": "BL", "SR": "BR"}
_HALF_POWER = 0.5**0.5


def in_wav_order(speakers: Sequence[str]) -> Speakers:
    """The speakers sorted, or nothing if one is unknown or comes twice."""
    known = tuple(name for name in WAV_ORDER if name in speakers)
    return known if len(known) == len(speakers) else ()


def usual_speakers(channels: int) -> Speakers:
    """What FLAC prescribes, and what players assume of a file that does not say."""
    return in_wav_order(VORBIS_ORDER.get(channels, ("FL", "FR") if channels == 2 else ()))


def from_mask(mask: int) -> Speakers:
    return tuple(name for bit, name in enumerate(WAV_ORDER) if mask >> bit & 1)


def to_mask(speakers: Speakers) -> int:
    return sum(1 << WAV_ORDER.index(name) for name in speakers)


def from_core_audio(layout: bytes) -> Speakers:
    """The speakers, in the file's order, of an AudioChannelLayout: a number, a mask or a list."""
    number, mask = struct.unpack(">H2xI", layout[:8].ljust(8, b"\0"))
    if number:
        return from_mask(mask) if number == 1 else tuple(_CORE_AUDIO.get(number, "").split())
    labels = [int.from_bytes(layout[at : at + 4]) for at in range(12, len(layout), 20)]
    names = dict(enumerate(WAV_ORDER, 1))
    if 33 in labels:  # With a rear pair, the surround pair stands at the sides.
        names |= {5: "SL", 6: "SR", 33: "BL", 34: "BR"}
    return tuple(names.get(label, "") for label in labels)


def mixing(speakers: Speakers, channels: int, layout: Speakers, outputs: int) -> Floats:
    """The matrix (outputs, channels) that plays one set of channels on another."""
    speakers, layout = speakers or usual_speakers(channels), layout or usual_speakers(outputs)
    if channels == 1:
        speakers = ("FC",)
    if speakers and (matrix := placing(speakers, layout)) is not None:
        return matrix
    if channels == outputs or (2 < channels < outputs and not layout):
        return np.eye(outputs, channels, dtype=np.float32)
    stereo = np.ones((2, 1), np.float32) if channels == 1 else downmix(speakers, channels)
    if outputs == 1:
        return stereo.mean(axis=0, keepdims=True)
    return np.eye(outputs, 2, dtype=np.float32) @ stereo


def placing(speakers: Speakers, layout: Speakers) -> Floats | None:
    """The matrix (layout, speakers) that gives each channel its own speaker, if all have one.

    A single pair of surround channels may stand at the sides or at the back.
    """
    names = [name if name in layout else _OTHER_PAIR.get(name) for name in speakers]
    if len(set(layout).intersection(names)) < len(speakers):
        return None
    return np.array([[name == place for name in names] for place in layout], np.float32)


def downmix(speakers: Speakers, channels: int) -> Floats:
    """The matrix (2, channels) that makes stereo.

    As in ITU-R BS.775, centre and surround channels are 3 dB down, and the LFE is left out.
    Channels with no known speaker go to the middle.
    """
    if not speakers:
        return np.full((2, channels), channels**-0.5, np.float32)
    matrix = np.zeros((2, channels), np.float32)
    for channel, name in enumerate(speakers):
        if name != "LFE":
            sides = [1, 0] if "L" in name else [0, 1] if "R" in name else [_HALF_POWER] * 2
            matrix[:, channel] = np.multiply(sides, 1 if name[0] == "F" else _HALF_POWER)
    return matrix
