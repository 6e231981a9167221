"""Which loudspeaker each channel is for. In memory, channels always stand in WAV's order."""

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
