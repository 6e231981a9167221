"""Sound devices, through PortAudio."""

import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError, import_extra, warn
from stemfold._live.sources import LiveInput

_BLOCK_SECONDS = 0.016
# Input waits in the device's buffer while a hop is worked on. The buffer adds no delay of its own.
_INPUT_BUFFER_SECONDS = 0.1
# Output comes a hop at a time, so it starts behind this much silence in order not to run dry.
_HEAD_START_SECONDS = 0.032


def device_source(device: str, sample_rate: int | None, channels: int) -> LiveInput:
    """With no sample rate, the device's own."""
    library, name = _sounddevice(), f"device {device}"
    if sample_rate is None:
        with _refusals(library, f"record from {name}"):
            sample_rate = round(library.query_devices(_key(device), "input")["default_samplerate"])

    def blocks() -> Generator[Floats, None, None]:
        with _refusals(library, f"record from {name}"):
            stream = library.InputStream(
                **_settings(device, sample_rate, channels, _INPUT_BUFFER_SECONDS)
            )
        has_warned = False
        with _running(library, stream, name):
            while True:
                block, overflowed = stream.read(_block(sample_rate))
                if overflowed and not has_warned:
                    has_warned = True
                    warn(f"Samples from {name} were lost, as the computer fell behind.")
                yield block

    return LiveInput(name, sample_rate, channels, blocks())


@contextmanager
def device_sink(device: str, sample_rate: int, channels: int) -> Iterator[Callable[[Floats], None]]:
    """A function that plays samples (length, channels). If the device fails, the work goes on."""
    library, name = _sounddevice(), f"device {device}"
    with _refusals(library, f"play on {name}"):
        stream = library.OutputStream(
            **_settings(device, sample_rate, channels, 2 * _HEAD_START_SECONDS)
        )
    silence = np.zeros((round(_HEAD_START_SECONDS * sample_rate), channels), np.float32)
    has_begun = has_failed = False

    def play(samples: Floats) -> None:
        nonlocal has_begun, has_failed
        if not has_begun:
            has_begun, samples = True, np.concatenate([silence, samples])
        try:
            if not has_failed:
                stream.write(np.ascontiguousarray(samples.clip(-1, 1), np.float32))
        except library.PortAudioError as error:
            has_failed = True
            warn(f"Playing on {name} failed ({error}). The stems are still being written.")

    with _running(library, stream, name):
        yield play


def _sounddevice() -> ModuleType:
    try:
        return import_extra("sounddevice", extra="live", purpose="A sound device")
    except OSError as error:
        raise InputError(
            "A sound device needs the PortAudio library. On Debian and Ubuntu: "
            "apt install libportaudio2"
        ) from error


def _key(device: str) -> int | str:
    return int(device) if device.isdecimal() else device


def _block(sample_rate: int) -> int:
    return round(_BLOCK_SECONDS * sample_rate)


def _settings(
    device: str, sample_rate: int, channels: int, buffer_seconds: float
) -> dict[str, object]:
    """On Core Audio, PortAudio rounds the suggested latency up to whole blocks, and makes that the
    hardware's block. There it is one block, and PortAudio adds a buffer of at least three.
    """
    block = _block(sample_rate)
    return {
        "blocksize": block,
        "latency": block / sample_rate if sys.platform == "darwin" else buffer_seconds,
        "device": _key(device),
        "samplerate": sample_rate,
        "channels": channels,
        "dtype": "float32",
    }


@contextmanager
def _refusals(library: ModuleType, purpose: str) -> Iterator[None]:
    try:
        yield
    except (library.PortAudioError, ValueError, OverflowError) as error:
        devices = str(library.query_devices())
        choices = f"The devices are:\n{devices}" if devices else "No device was found."
        raise InputError(f"Cannot {purpose}: {error}.\n{choices}") from error


@contextmanager
def _running(library: ModuleType, stream: Any, name: str) -> Iterator[None]:
    try:
        with closing(stream):
            stream.start()
            yield
            stream.stop()
    except library.PortAudioError as error:
        raise StemfoldError(f"Lost {name}: {error}. Check its connection.") from error
