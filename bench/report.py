"""How the benchmarks print their results."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, decimals: int = 2
) -> None:
    """Print a Markdown table. Columns of numbers are aligned right, and None is an empty cell."""

    def text(value: object) -> str:
        if isinstance(value, Real) and not isinstance(value, Integral):
            return f"{float(value):.{decimals}f}"
        return "" if value is None else str(value).replace("|", r"\|")

    columns = []
    for title, *values in zip(header, *rows, strict=True):
        cells = [text(value) for value in (title, *values)]
        width = max(3, *map(len, cells))
        numeric = any(isinstance(value, Real) for value in values)
        cells = [cell.rjust(width) if numeric else cell.ljust(width) for cell in cells]
        cells.insert(1, "-" * (width - 1) + (":" if numeric else "-"))
        columns.append(cells)
    for line in zip(*columns, strict=True):
        print(f"| {' | '.join(line)} |")
    print(flush=True)
