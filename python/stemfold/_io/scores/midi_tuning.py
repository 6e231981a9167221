"""How far each channel of a MIDI port is transposed, by General MIDI 1 and 2, XG and GS."""

import re
from collections import defaultdict

from stemfold._io.scores.midi_drums import GS_RESET, XG_RESET, gs_channel

_ENTRY, _ENTRY_LOW, _RESET_CONTROLS = 6, 38, 121
_PARAMETER_BYTES = {101: 0, 100: 1}
_UNREGISTERED_PARAMETER = (98, 99)
_FINE, _COARSE, _NO_PARAMETER = [0, 1], [0, 2], [127, 127]
_CENTRE, _MOST_SEMITONES = 64, 48

_GM_RESET = re.compile(rb"\x7e.\x09[\x01\x03]", re.DOTALL)
_MASTER_FINE = re.compile(rb"\x7f.\x04\x03([\x00-\x7f])([\x00-\x7f])", re.DOTALL)
_MASTER_COARSE = re.compile(
    rb"(?:\x7f.\x04\x04.|\x41.\x42\x12\x40\x00\x05|\x43[\x10-\x1f]\x4c\x00\x00\x06)([\x28-\x58])",
    re.DOTALL,
)
_GS_KEY_SHIFT = re.compile(rb"\x41.\x42\x12\x40([\x10-\x1f])\x16([\x28-\x58])", re.DOTALL)
_XG_NOTE_SHIFT = re.compile(rb"\x43[\x10-\x1f]\x4c\x08([\x00-\x0f])\x08([\x28-\x58])")


class Tuning:
    """Follows the messages that it receives. Each method says whether its message was of use."""

    def __init__(self) -> None:
        self._parameters: dict[int, list[int]] = defaultdict(_NO_PARAMETER.copy)
        # Semitones by the name of the setting, for each channel, and under None for all.
        self._shifts: dict[int | None, dict[str, float]] = defaultdict(dict)

    def semitones(self, channel: int) -> float:
        return sum(self._shifts[None].values()) + sum(self._shifts[channel].values())

    def control(self, channel: int, number: int, value: int) -> bool:
        parameter, shifts = self._parameters[channel], self._shifts[channel]
        if number in _PARAMETER_BYTES:
            parameter[_PARAMETER_BYTES[number]] = value
        elif number in (*_UNREGISTERED_PARAMETER, _RESET_CONTROLS):
            parameter[:] = _NO_PARAMETER
        elif number == _ENTRY and parameter == _COARSE and abs(value - _CENTRE) <= _MOST_SEMITONES:
            shifts["coarse"] = value - _CENTRE
        elif number == _ENTRY and parameter == _FINE:
            shifts["fine"], shifts["finer"] = value / _CENTRE - 1, 0.0
        elif number == _ENTRY_LOW and parameter == _FINE:
            shifts["finer"] = value / 128 / _CENTRE
        else:
            return number == _ENTRY_LOW and parameter == _COARSE
        return True

    def system_exclusive(self, data: bytes) -> bool:
        if match := _MASTER_COARSE.match(data):
            self._shifts[None]["coarse"] = match[1][0] - _CENTRE
        elif match := _MASTER_FINE.match(data):
            self._shifts[None]["fine"] = (match[2][0] + match[1][0] / 128) / _CENTRE - 1
        elif match := _GS_KEY_SHIFT.match(data):
            self._shifts[gs_channel(match[1][0])]["key"] = match[2][0] - _CENTRE
        elif match := _XG_NOTE_SHIFT.match(data):
            self._shifts[match[1][0]]["key"] = match[2][0] - _CENTRE
        elif any(reset.match(data) for reset in (_GM_RESET, GS_RESET, XG_RESET)):
            self._shifts.clear()
        else:
            return False
        return True
