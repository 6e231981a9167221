"""Where a stream comes from: a file, a pipe or a sound device."""

import io
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

import soundfile

from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._io import open_audio
from stemfold._live.pcm import Pcm
from stemfold._signal.pieces import cut

_FILE_BLOCK, _PIECE_SECONDS = 4096, 3
_PIPE_BYTES = 1 << 14
_FILE_SIGNATURES = (b"RIFF", b"RF64", b"fLaC", b"OggS", b"FORM")


class LiveInput(NamedTuple):
    name: str
    sample_rate: int
    channels: int
    blocks: Generator[Floats, None, None]
    """Each of shape (length, channels). Nothing is read until the first is asked for."""


def file_source(path: Path) -> LiveInput:
    try:
        audio = open_audio(path)
    except InputError:
        # Other commands refuse samples that are not finite. A stream has to live with them.
        if not (path.is_file() and (source := _float_file(path))):
            raise
        return source
    # Each piece opens the file anew, so one serves many blocks.
    pieces = (piece.sound.samples.T for piece in cut(audio, _PIECE_SECONDS))
    blocks = (s[n : n + _FILE_BLOCK] for s in pieces for n in range(0, len(s), _FILE_BLOCK))
    return LiveInput(audio.name, audio.sample_rate, audio.channels, blocks)


def _float_file(path: Path) -> LiveInput | None:
    try:
        info = soundfile.info(path)
    except (soundfile.SoundFileError, TypeError):  # TypeError: a .raw file has no header.
        return None
    if info.subtype not in ("FLOAT", "DOUBLE"):
        return None
    blocks = soundfile.blocks(path, _FILE_BLOCK, always_2d=True)
    return LiveInput(path.name, info.samplerate, info.channels, blocks)


def pipe_source(pipe: io.BufferedIOBase, pcm: Pcm, sample_rate: int, channels: int) -> LiveInput:
    """Whatever has arrived is passed on at once."""

    def blocks() -> Generator[Floats, None, None]:
        data, is_first = b"", True
        while arrived := pipe.read1(_PIPE_BYTES):
            if is_first and arrived.startswith(_FILE_SIGNATURES):
                raise InputError(
                    "Standard input holds an audio file, not raw samples. Name the file in place "
                    "of -, or send raw PCM, as with arecord -t raw or ffmpeg -f s16le."
                )
            data, is_first = data + arrived, False
            whole = len(data) - len(data) % (pcm.bytes * channels)
            yield pcm.decode(data[:whole]).reshape(-1, channels)
            data = data[whole:]
        if data:
            warn("Standard input ended in the middle of a sample. Check --pcm and --channels.")

    return LiveInput("standard input", sample_rate, channels, blocks())
