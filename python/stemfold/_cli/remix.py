"""`stemfold remix`."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._cli.console import Overwrite, Quiet, progress_bars, say
from stemfold._cli.options import with_options
from stemfold._errors import InputError
from stemfold._io import AudioFormat, check_output, open_audio
from stemfold._io.tables import parse_number
from stemfold._jobs.remix import Mix, StemFiles, write_remix
from stemfold._jobs.separate import Request, Separation
from stemfold._options import declared, flag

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
    bits: Annotated[
        int | None, typer.Option(metavar="16|24|32", help="By default, the most the format has.")
    ] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Mix the parts anew, such as for a play-along track without your own."""
    mix = parse_mix(gain, mute, pan)
    if not output.suffix:
        raise InputError(f"Cannot write sound to {output}. End it in .wav, .flac, .mp3 or .ogg.")
    format = AudioFormat(output.suffix.lower().removeprefix("."), bits)
    check_output(output, overwrite)
    with progress_bars(quiet=quiet) as progress:
        stems: StemFiles | Separation
        if not source.is_dir():
            stems = Separation(open_audio(source), Request(**options), progress)
            inputs, sample_rate, channels = [source], stems.audio.sample_rate, stems.audio.channels
        elif options:
            unused = " or ".join(map(flag, options))
            raise InputError(f"{source} is separated already, and has no use for {unused}.")
        else:
            stems = StemFiles(source)
            inputs = [file.path for file in stems.files]
            sample_rate, channels = stems.sample_rate, stems.channels
        if output.exists() and any(map(output.samefile, inputs)):
            raise InputError(f"{output} is an input of this mix. Choose another name.")
        weights = mix.weights(stems.parts, channels)
        write_remix(
            output, stems.blocks(), weights, sample_rate, format=format, overwrite=overwrite
        )
    if not quiet:
        say(f"Remixed {', '.join(stems.parts)}: {output}")


def parse_mix(gain: list[str] | None, mute: list[str] | None, pan: list[str] | None = None) -> Mix:
    muted = [part.strip() for text in mute or () for part in text.split(",")]
    return Mix(_by_part(gain, "--gain"), muted, _by_part(pan, "--pan"))


def _by_part(settings: list[str] | None, option: str) -> dict[str, float]:
    values = {}
    for setting in settings or ():
        # One flag may hold a=1,b=2, but a comma may also be in a name or a decimal mark.
        for item in re.split(r"(?<=[\dB]),(?=[^=]*=)", setting):
            part, _, number = item.rpartition("=")
            number = number.lower().removesuffix("db")
            try:
                values[part.strip()] = -math.inf if number == "-inf" else parse_number(number)
            except ValueError:
                raise InputError(
                    f"{option} takes a part and a number, such as violin=-0.5, not {item!r}."
                ) from None
    return values
