"""Decoding with FFmpeg, through PyAV, which is the `video` extra."""

from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io.audio.containers.stream import Stream, StreamFile
from stemfold._io.audio.decoded import BLOCK, Decoded, Shape, arrange, check_shape
from stemfold._io.audio.spool import Spool
from stemfold._io.audio.tags import CARRIED, Tags

_ATTACHED_PICTURE = 0x400
_TIME_MAY_JUMP = 0x200
_LONGEST_GAP_SECONDS = 10.0  # In formats whose time stamps may restart, a longer gap is one.
_JITTER_SECONDS = 0.1
_ROUNDING_SECONDS = 0.002
_UNNOTICED_SECONDS = 0.1
_SLACK_SECONDS = 0.25
_HAVING_CHECKSUMS = {"flac", "wavpack", "tta", "ape"}
# In the others, FFmpeg guesses the duration from the bit rate.
_STATING_DURATION = {"mov", "matroska", "flac", "wv", "ape", "tta", "avi", "caf", "flv"}


def decode(av: ModuleType, stream: Stream, spool: Spool) -> Decoded:
    """Decode as much of a stream's main sound track as FFmpeg can."""
    sound = Decoded(stream.path, spool)
    # With no protocol allowed, a playlist in disguise cannot open other files or addresses.
    options = {"protocol_whitelist": "none"}
    with StreamFile(replace(stream, claimed_size=0)) as file:
        try:
            container = av.open(file, container_options=options, **_lenient_tags(av))
        except (av.FFmpegError, ValueError, OSError) as error:
            sound.failure = _cause(error)
            return sound
        with container:
            if not container.streams.audio:
                raise NoSoundTrack(
                    f"{stream.path} has no sound track. Name an audio or video file."
                )
            _Track(av, container, sound).decode(stream.stated_length)
        if file.error:
            raise file.error
    return sound


def other_tracks(count: int, chosen: int) -> str:
    return f"has {count} sound tracks. Only track {chosen} was read."


class NoSoundTrack(InputError):
    """FFmpeg knows the file, and finds no sound in it."""


def _lenient_tags(av: ModuleType) -> dict[str, str]:
    """Before version 19, PyAV refuses tags that are not valid UTF-8 unless it is told not to."""
    return {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


class _Track:
    """Lays a sound track's frames out in time, and carries on after a bad packet."""

    def __init__(self, av: ModuleType, container: Any, sound: Decoded) -> None:
        self._av, self._container, self._sound = av, container, sound
        self._track = container.streams.best("audio") or container.streams.audio[0]
        self._pending: list[Floats] = []
        self._pending_length, self._shape = 0, Shape(1, 1)
        self._converter: tuple[object, Any, list[int]] | None = None
        self._expected_seconds: float | None = None
        self._last_seconds, self._has_failed = 0.0, False

    def decode(self, stated_length: int) -> None:
        sound, tracks = self._sound, list(self._container.streams.audio)
        if self._track.codec_context is None:
            sound.failure = "there is no decoder for its sound track"
            return
        if self._track.codec_context.name in _HAVING_CHECKSUMS:
            self._track.codec_context.options = {"err_detect": "crccheck+explode"}
        for packet in self._packets():
            try:
                if packet is not None and packet.is_corrupt:
                    self._note_failure("a packet is incomplete")
                for frame in self._track.codec_context.decode(packet):
                    self._place(frame)
            except self._av.FFmpegError as error:
                self._note_failure(_cause(error))
        self._flush()
        self._judge_end(stated_length)
        if len(tracks) > 1:
            sound.notes.append(other_tracks(len(tracks), tracks.index(self._track) + 1))
        sound.tags = self._tags()

    def _judge_end(self, stated_length: int) -> None:
        """Decide if the sound is cut short. A length in the header overrules a decoding error."""
        sound, times = self._sound, self._sound.damaged_seconds
        if times and times[-1] > sound.seconds - _JITTER_SECONDS:
            times.pop()
            sound.is_cut_short = True
        is_stated = self._container.format.name.partition(",")[0] in _STATING_DURATION
        if stated_length:
            sound.is_cut_short = sound.length < stated_length
        elif is_stated and self._container.duration:
            duration = self._container.duration / self._av.time_base
            sound.is_cut_short &= sound.seconds < duration - _ROUNDING_SECONDS
            sound.is_cut_short |= self._last_seconds < duration - _SLACK_SECONDS

    def _packets(self) -> Iterator[Any]:
        """The track's packets, and then None, which drains the decoder."""
        is_moving = True
        while is_moving:
            is_moving = False
            try:
                for packet in self._container.demux():
                    if packet.pts is not None:
                        end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
                        self._last_seconds = max(self._last_seconds, end)
                    is_moving |= packet.size > 0
                    if packet.size and packet.stream.index == self._track.index:
                        yield packet
                break
            except (self._av.FFmpegError, IndexError) as error:  # IndexError: a new track appeared.
                self._note_failure(_cause(error))
        yield None

    def _note_failure(self, cause: str) -> None:
        self._flush()
        if not self._has_failed:
            self._sound.damaged_seconds.append(self._sound.seconds)
        self._sound.failure, self._has_failed = self._sound.failure or cause, True

    def _place(self, frame: Any) -> None:
        key = frame.format.name, frame.layout.name, frame.sample_rate
        if not self._converter or self._converter[0] != key:
            self._flush()
            names = tuple(channel.name for channel in frame.layout.channels)
            check_shape(self._sound.path, frame.sample_rate, len(names), 0)
            self._shape, order = arrange(frame.sample_rate, len(names), names)
            # Packed, because PyAV miscounts the planes of eight planar channels.
            self._converter = key, self._av.AudioResampler(format="flt"), order
        if frame.pts is not None:
            seconds = frame.pts * float(self._track.time_base)
            self._keep_time(seconds)
            self._expected_seconds = seconds + frame.samples / frame.sample_rate
        elif self._expected_seconds is not None:
            self._expected_seconds += frame.samples / frame.sample_rate
        self._has_failed, frame.pts = False, None
        for converted in self._converter[1].resample(frame):
            self._pending.append(converted.to_ndarray().reshape(converted.samples, -1))
            self._pending_length += converted.samples
        if self._pending_length >= BLOCK:
            self._flush()

    def _keep_time(self, seconds: float) -> None:
        """Put silence before a frame that comes late."""
        sound = self._sound
        if self._expected_seconds is None:
            gap = self._delay_after_picture(seconds) if not self._pending_length else 0.0
        else:
            gap = seconds - self._expected_seconds
            is_exact = self._has_failed or self._container.format.name in ("flac", "wv", "tta")
            if gap < (_ROUNDING_SECONDS if is_exact else _JITTER_SECONDS):
                return
            if gap > _LONGEST_GAP_SECONDS and int(self._container.format.flags) & _TIME_MAY_JUMP:
                return
            self._flush()
            if not self._has_failed:
                sound.damaged_seconds.append(sound.seconds)
        if gap > 0:
            sound.fill(round(gap * self._shape.sample_rate), self._shape)

    def _delay_after_picture(self, seconds: float) -> float:
        starts = [
            video.start_time * float(video.time_base)
            for video in self._container.streams.video
            if video.start_time is not None and not int(video.disposition) & _ATTACHED_PICTURE
        ]
        delay = seconds - min(starts, default=seconds)
        if delay > _UNNOTICED_SECONDS:
            self._sound.notes.append(
                f"has a sound track that starts {delay:.3f} s after its picture. That much silence "
                "was put first, so that the results line up with the picture."
            )
        elif delay < -_UNNOTICED_SECONDS:
            self._sound.notes.append(
                f"has a sound track that starts {-delay:.3f} s before its picture, and so do the "
                "results."
            )
        return delay

    def _flush(self) -> None:
        if self._pending and self._converter:
            frames = np.concatenate(self._pending)
            self._pending, self._pending_length = [], 0
            self._sound.append(frames.T[self._converter[2]], self._shape)

    def _tags(self) -> Tags:
        # Only Ogg keeps them with the track. Elsewhere a track's title is such as "Stereo".
        owner = self._track if self._container.format.name == "ogg" else self._container
        # From version 19, PyAV gives bytes that are not valid UTF-8 as surrogates.
        texts = owner.metadata.items()
        found = {name.lower(): text.encode(errors="ignore").decode() for name, text in texts}
        found.setdefault("track", found.get("part_number", ""))
        return Tags(**{name: found.get(name, "") for name in CARRIED})
