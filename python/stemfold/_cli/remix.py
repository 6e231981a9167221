"""`stemfold remix`."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._cli.console import Overwrite, Quiet, progress_bars, say
from stemfold._cli.options import with_options
from stemfold._cli.score_options import show_hints
from stemfold._errors import InputError
from stemfold._io.tables import parse_number
from stemfold._jobs.remix import Mix, remix
from stemfold._jobs.separate import Request
from stemfold._options import declared

Gains = Annotated[
    list[str] | None,
    typer.Option(metavar="PART=DB", help="Louder or softer, as in violin=-6. May be repeated."),
]
Muted = Annotated[
    list[str] | None, typer.Option(metavar="A,B,..", help="Leave these parts out of the mix.")
]


@with_options({name: option for name, option in declared(Request).items() if name != "save_fit"})
def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="FOLDER|AUDIO", help="A track's stems, or a recording to separate."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .wav, .flac, .mp3 or .ogg.")
    ],
    gain: Gains = None,
    mute: Muted = None,
    pan: Annotated[
        list[str] | None,
        typer.Option(metavar="PART=PLACE", help="From -1 (left) to 1 (right). May be repeated."),
    ] = None,
    bars: Annotated[
        str | None,
        typer.Option(metavar="17-32", help="Only these printed bars. 17-32@2 is their repeat."),
    ] = None,
    speed: Annotated[
        float, typer.Option(metavar="FACTOR", help="From 0.25 to 2, at the same pitch.")
    ] = 1.0,
    pitch_shift: Annotated[
        float, typer.Option(metavar="SEMITONES", help="Higher, or lower if negative.")
    ] = 0.0,
    click: Annotated[
        bool, typer.Option("--click", help="Add a click on the performance's beats.")
    ] = False,
    count_in: Annotated[
        int, typer.Option(metavar="BARS", help="Begin with this many bars of clicks.")
    ] = 0,
    bits: Annotated[
        int | None, typer.Option(metavar="16|24|32", help="By default, the most the format has.")
    ] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Mix the parts anew, such as for a play-along track without your own."""
    mix = parse_mix(gain, mute, pan)
    with progress_bars(quiet=quiet) as progress:
        result = remix(
            source,
            output,
            gain=mix.gains_db,
            mute=mix.muted,
            pan=mix.pans,
            bars=bars,
            speed=speed,
            pitch_shift=pitch_shift,
            click=click,
            count_in=count_in,
            bits=bits,
            overwrite=overwrite,
            progress=progress,
            **options,
        )
    if not quiet:
        start, stop = result.span
        end = "the end" if stop is None else _clock(stop)
        where = f", bars {bars} ({_clock(start)} to {end})" if bars else ""
        say(f"Remixed {', '.join(result.parts)}{where}: {output}")
        if result.notice:
            say(result.notice)
        show_hints(result.hints)


def parse_mix(gain: list[str] | None, mute: list[str] | None, pan: list[str] | None = None) -> Mix:
    return Mix(_by_part(gain, "--gain"), mute or (), _by_part(pan, "--pan"))


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes:.0f}:{rest:04.1f}"


def _by_part(settings: list[str] | None, option: str) -> dict[str, float]:
    values = {}
    for setting in settings or ():
        # One flag may hold a=1,b=2, but a comma may also be in a name or a decimal mark.
        for item in re.findall(r"[^=]*=[^=]*?(?:[\dBbf],(?=[^=]*=)|$)|.+", setting) or [setting]:
            part, _, number = item.removesuffix(",").rpartition("=")
            number = number.lower().removesuffix("db")
            try:
                values[part.strip()] = -math.inf if number == "-inf" else parse_number(number)
            except ValueError:
                raise InputError(
                    f"{option} takes a part and a number, such as violin=-0.5, not {item!r}."
                ) from None
    return values
