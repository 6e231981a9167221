"""The options that say how a score is read, for the commands that declare their own."""

from collections.abc import Iterable
from typing import Annotated

import typer

from stemfold._cli.console import say

Movement = Annotated[
    int | None, typer.Option(metavar="N", help="Only this movement of the score, counted from 1.")
]
SplitVoices = Annotated[
    bool, typer.Option("--split-voices", help="A part for each voice of a shared staff.")
]
Transpose = Annotated[
    int | None, typer.Option(metavar="SEMITONES", help="Move the score up, or down if negative.")
]


def show_form(form: str) -> None:
    if form:
        say(f"Form: {form}.")


def show_hints(hints: Iterable[str]) -> None:
    for hint in hints:
        say(f"hint: {hint}", error=True)
