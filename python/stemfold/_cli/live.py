"""`stemfold live`."""

import io
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, cast

import typer

from stemfold._arrays import Floats
from stemfold._cli.align import FollowerName
from stemfold._cli.console import (
    Aligned,
    Overwrite,
    PartNames,
    Quiet,
    ScoreFiles,
    Set,
    say,
)
from stemfold._cli.remix import Gains, Muted, parse_mix
from stemfold._cli.score_options import Movement, SplitVoices, Transpose, show_hints
from stemfold._errors import InputError
from stemfold._io import read_score, safe_names, split_names
from stemfold._jobs.stems import Stems
from stemfold._live import LiveSeparator, Position
from stemfold._live.devices import device_sink, device_source
from stemfold._live.pcm import NAMES, Pcm
from stemfold._live.separator import METHODS
from stemfold._live.session import run
from stemfold._live.sinks import GrowingStems, pipe_sink, remix, silence_pipe
from stemfold._live.sources import LiveInput, file_source, pipe_source
from stemfold._settings import parse_changes

_PIPE = "-"
_PIPE_SAMPLE_RATE = 44100


def command(
    score: ScoreFiles,
    audio: Annotated[
        str | None,
        typer.Argument(metavar="[AUDIO]", help="A recording, or - for raw PCM on standard input."),
    ] = None,
    device: Annotated[
        str | None, typer.Option(metavar="N", help="Listen to this device, by number or name.")
    ] = None,
    parts: PartNames = None,
    movement: Movement = None,
    split_voices: SplitVoices = False,
    transpose: Transpose = None,
    other: Annotated[
        bool, typer.Option("--other", help="Add a stem for all that the score does not hold.")
    ] = False,
    aligned: Aligned = False,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"{', '.join(METHODS)}; best first.")
    ] = None,
    follower: FollowerName = None,
    rate: Annotated[
        int | None,
        typer.Option(metavar="HZ", help="Of standard input (44100) or the device (its own)."),
    ] = None,
    channels: Annotated[
        int | None, typer.Option(metavar="N", help="Of standard input or the device (1).")
    ] = None,
    pcm: Annotated[
        str, typer.Option(metavar="TYPE", help=f"Raw samples, in and out: {', '.join(NAMES)}.")
    ] = "s16",
    remix_to: Annotated[
        str | None,
        typer.Option("--remix", metavar="-|N", help="Send a remix to standard output or a device."),
    ] = None,
    gain: Gains = None,
    mute: Muted = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Stems go to DIR/<audio's name>/ or DIR/live/."
        ),
    ] = Path("separated"),
    settings: Set = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Follow a score and separate its parts while the music plays. Ctrl-C ends it."""
    if (gain or mute) and remix_to is None:
        raise InputError("--gain and --mute shape the remix. Say where it goes with --remix.")
    encoding = Pcm(pcm)
    source = _source(audio, device, encoding, rate, channels)
    written = read_score(
        score,
        part_names=None if parts is None else split_names(parts),
        movement=movement,
        split_voices=split_voices,
        transpose=transpose,
    )
    live = LiveSeparator(
        written,
        sample_rate=source.sample_rate,
        channels=source.channels,
        other=other,
        aligned=aligned,
        method=method,
        follower=follower,
        settings=parse_changes(settings or ()),
    )
    weights = parse_mix(gain, mute).weights(live.parts, source.channels)
    recording = Path(audio) if audio and audio != _PIPE else None
    folder = output / (safe_names([recording.stem])[0] if recording else "live")
    files = GrowingStems(folder, live.parts, overwrite=overwrite)
    if recording and any(path.exists() and path.samefile(recording) for path in files.paths):
        raise InputError(f"A stem would replace {recording}. Choose another folder with -o.")
    status = _Status()

    def monitor(stems: Stems) -> None:
        if send and len(stems[live.parts[0]]):
            send(remix(stems, weights))
        if not quiet:
            status.show(files.length / source.sample_rate, live.position)

    with _sink(remix_to, encoding, source) as send:
        if not quiet:
            show_hints(written.hints)
            if movement is None and (count := len(written.movements)) > 1:
                hint = f"{written.name} has {count} movements. For a later one, give --movement."
                say(f"hint: {hint}", error=True)
            latency = f"latency {1000 * live.latency_seconds:.0f} ms"
            shape = (
                f"{source.sample_rate} Hz, {source.channels} channel{'s' * (source.channels > 1)}"
            )
            say(f"Listening to {source.name} ({shape}, {latency}).", error=True)
        was_stopped = run(source, live, files, monitor)
    if was_stopped and remix_to == _PIPE:
        silence_pipe(sys.stdout.buffer)
    if not quiet and files.length:
        seconds = files.length / source.sample_rate
        lines = [f"Separated {seconds:.1f} s with the {method or next(iter(METHODS))} method:"]
        status.clear()
        say("\n  ".join([*lines, *map(str, files.paths)]), error=remix_to == _PIPE)


def _source(
    audio: str | None, device: str | None, pcm: Pcm, rate: int | None, channels: int | None
) -> LiveInput:
    if audio is not None and device is not None:
        raise InputError(f"Listen to either {audio} or --device {device}, not both.")
    count = 1 if channels is None else channels
    if device is not None:
        return device_source(device, rate, count)
    if audio is None:
        raise InputError("Name a recording, or - for standard input, or a device with --device.")
    if audio != _PIPE:
        if rate is not None or channels is not None:
            raise InputError(f"{audio} has its own format. Leave out --rate and --channels.")
        return file_source(Path(audio))
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Send raw PCM, or name a recording.")
    pipe = cast(io.BufferedIOBase, sys.stdin.buffer)
    return pipe_source(pipe, pcm, _PIPE_SAMPLE_RATE if rate is None else rate, count)


def _sink(
    target: str | None, pcm: Pcm, source: LiveInput
) -> AbstractContextManager[Callable[[Floats], None] | None]:
    if target is None:
        return nullcontext()
    if target != _PIPE:
        return device_sink(target, source.sample_rate, source.channels)
    if sys.stdout.isatty():
        raise InputError("--remix - writes raw PCM. Pipe it to a player or into a file.")
    return nullcontext(pipe_sink(sys.stdout.buffer, pcm))


class _Status:
    """Position and tempo on standard error: one changing line on a terminal, or else a log."""

    _WIDTH = 48

    def __init__(self) -> None:
        self._is_terminal, self._due = sys.stderr.isatty(), 0.0

    def show(self, seconds: float, position: Position) -> None:
        if seconds < self._due:
            return
        self._due = seconds + (0.1 if self._is_terminal else 5.0)
        if position.finished:
            place = "the score has ended"
        elif position.started:
            place = f"score {_clock(position.seconds)}  tempo {position.tempo:.0%}"
        else:
            place = "waiting for the first note"
        self._print(f"{_clock(seconds)}  {place}")

    def clear(self) -> None:
        if self._is_terminal:
            self._print("")

    def _print(self, line: str) -> None:
        # The cursor rests at the start of the line, so that a warning writes over it.
        text = f"{line:{self._WIDTH}}\r" if self._is_terminal else f"{line}\n"
        print(text, end="", file=sys.stderr, flush=True)


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
