"""Decoding a whole file: with libsndfile, and with FFmpeg where that does not get all of it."""

from pathlib import Path
from types import ModuleType

from stemfold._errors import InputError, MissingExtraError, import_extra, warn
from stemfold._io.audio import containers, ffmpeg, libsndfile
from stemfold._io.audio.containers.stream import Stream
from stemfold._io.audio.decoded import Decoded
from stemfold._io.audio.spool import Spool

_FFMPEG_SUFFIXES = (
    *(".m4a", ".m4b", ".aac", ".ac3", ".eac3", ".dts", ".wma", ".wv", ".ape", ".tta", ".amr"),
    *(".mka", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".flv", ".mpg", ".mpeg"),
    *(".ts", ".mts", ".m2ts", ".3gp", ".ogv", ".spx"),
)
_INSTALL = "pip install 'stemfold[video]'"


def decode(path: Path, spool: Spool) -> Decoded:
    """All the sound that can be had from a file, in one shape, with a warning of any loss."""
    sound = Decoded(path, spool)
    for stream in containers.streams(path):
        sound.extend(_decode_stream(stream, spool))
    if sound.seconds <= sound.filled_seconds:
        raise _refusal(path, sound.failure)
    sound.unify()
    for note in [*sound.notes, *_losses(sound)]:
        warn(f"{path} {note}")
    return sound


def cut_short(seconds: float) -> str:
    return f"is cut short or damaged at its end. Its first {seconds:.2f} s were read."


def _decode_stream(stream: Stream, spool: Spool) -> Decoded:
    sound = libsndfile.decode(stream, spool)
    if stream.tracks > 1:
        sound.notes.append(ffmpeg.other_tracks(stream.tracks, 1))
    if (sound.failure or not sound.seconds) and (av := _pyav()):
        try:
            other = ffmpeg.decode(av, stream, spool)
        except ffmpeg.NoSoundTrack:
            if not sound.seconds:
                raise
        else:
            has_more = other.seconds - other.filled_seconds > sound.seconds - sound.filled_seconds
            sound = other if has_more or (sound.failure and not sound.seconds) else sound
    sound.damaged_seconds = sound.damaged_seconds or stream.damaged_seconds
    sound.is_cut_short |= stream.is_cut_short or (not sound.seconds and bool(sound.failure))
    sound.tags = stream.tags.filled_from(sound.tags).filled_from(stream.spare_tags)
    return sound


def _losses(sound: Decoded) -> list[str]:
    losses = []
    if times := sorted({round(time, 2) for time in sound.damaged_seconds}):
        others = f" and in {len(times) - 1} more place{'s' * (len(times) > 2)}" * (len(times) > 1)
        losses.append(f"is damaged at {times[0]:.2f} s{others}, where some sound is missing.")
    if sound.is_cut_short:
        losses.append(cut_short(sound.seconds))
    if losses and sound.failure and not _pyav():
        losses[-1] += f" The 'video' extra may read more of it: {_INSTALL}"
    return losses


def _pyav() -> ModuleType | None:
    try:
        return import_extra("av", extra="video", purpose="FFmpeg")
    except MissingExtraError:
        return None


def _refusal(path: Path, cause: str) -> InputError:
    with path.open("rb") as file:
        head = file.read(12)
    if head.startswith(b"MThd") or head[8:] == b"RMID":
        return InputError(f"{path} is a MIDI file, not a recording. Give it with --score.")
    if not cause:
        return InputError(f"{path} has no samples. Record or export it again.")
    if path.suffix.lower() in _FFMPEG_SUFFIXES or head[4:8] == b"ftyp":
        import_extra("av", extra="video", purpose=f"Reading {path}")
    return InputError(
        f"{path} cannot be decoded as audio ({cause}). It may be damaged or cut short: "
        "export it again as WAV or FLAC."
        + f"\nFor m4a, video and rarer formats: {_INSTALL}"
        * (not _pyav())
    )
