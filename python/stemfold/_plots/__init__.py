"""Pictures of results. matplotlib is an extra, and is imported only when one is drawn."""

from pathlib import Path

from stemfold._errors import InputError, import_extra
from stemfold._io.files import PathLike, check_output


def check_figure_output(path: PathLike, what: str, overwrite: bool) -> None:
    """Refuse a picture that could not be written, before the work is done."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot draw {what} as {path}. End its name in .png, .svg or .pdf.")
    check_output(path, overwrite)
    import_extra("matplotlib", extra="plot", purpose=f"Plotting {what}")
