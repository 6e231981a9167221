"""`stemfold plot`."""

from pathlib import Path
from typing import Annotated

import typer

from stemfold._cli.console import Overwrite, Quiet, say
from stemfold._factor.saving import load_fit
from stemfold._plots.factors import plot_fit


def command(
    fit: Annotated[
        Path, typer.Argument(metavar="FIT", help="A file from stemfold separate --save-fit.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")
    ],
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Draw the templates, filters, pans and piano rolls of a saved fit."""
    plot_fit(load_fit(fit), output, overwrite=overwrite)
    if not quiet:
        say(f"Drew {fit.name}: {output}")
