"""Which channels of a MIDI port hold a drum kit, by General MIDI 1 and 2, XG and GS."""

import re

DRUM_CHANNEL = 9

_GM2_DRUMS, _GM2_PITCHED, _XG_KITS = 120, 121, (126, 127)
GS_RESET = re.compile(rb"\x41.\x42\x12(\x40\x00\x7f|\x00\x00\x7f)", re.DOTALL)
_GS_RHYTHM_PART = re.compile(rb"\x41.\x42\x12\x40([\x10-\x1f])\x15(.)", re.DOTALL)
XG_RESET = re.compile(rb"\x43[\x10-\x1f]\x4c\x00\x00\x7e")
_XG_PART_MODE = re.compile(rb"\x43[\x10-\x1f]\x4c\x08([\x00-\x0f])\x07(.)", re.DOTALL)


class DrumChannels:
    """A set of channels that follows the messages which it receives."""

    def __init__(self) -> None:
        self._by_bank: dict[int, bool] = {}
        self._by_mode: dict[int, bool] = {}
        self._is_gs = False

    def __contains__(self, channel: int) -> bool:
        return self._by_mode.get(channel, self._by_bank.get(channel, channel == DRUM_CHANNEL))

    def system_exclusive(self, data: bytes) -> bool:
        """Whether the message was of use."""
        if match := _GS_RHYTHM_PART.match(data):
            self._by_mode[gs_channel(match[1][0])] = match[2] != b"\0"
        elif match := _XG_PART_MODE.match(data):
            self._by_mode[match[1][0]] = match[2] != b"\0"
        elif match := GS_RESET.match(data) or XG_RESET.match(data):
            self._is_gs = match.re is GS_RESET
        return bool(match)

    def select_bank(self, channel: int, bank: int) -> None:
        # In GS, banks 126 and 127 hold the pitched sounds of older modules.
        if bank == _GM2_DRUMS or (bank in _XG_KITS and not self._is_gs):
            self._by_bank[channel] = True
        elif bank == _GM2_PITCHED:
            self._by_bank[channel] = False
        else:  # Many files send bank 0 to every channel, the drums' too.
            self._by_bank.pop(channel, None)


def gs_channel(address: int) -> int:
    """GS numbers its parts from channel 10: 10, 1 to 9, and 11 to 16."""
    part = address & 0x0F
    return DRUM_CHANNEL if part == 0 else part - (part <= DRUM_CHANNEL)
