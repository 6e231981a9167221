"""Check an installed wheel as a user would meet it: python scripts/check_install.py."""

import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import stemfold

SOURCE = Path(__file__).resolve().parents[1] / "python" / "stemfold"


def missing_files() -> list[str]:
    """The modules, stubs, data and credits of the source tree that the installation lacks."""
    installed = Path(stemfold.__file__).resolve().parent
    if installed == SOURCE:
        sys.exit("This Python imports stemfold from the source tree. Install the wheel first.")
    return [
        str(path.relative_to(SOURCE))
        for path in SOURCE.rglob("*")
        if path.is_file()
        and path.suffix not in (".pyc", ".so", ".pyd")
        and not path.name.startswith(".")
        and not (installed / path.relative_to(SOURCE)).is_file()
    ]


def main() -> None:
    if missing := missing_files():
        sys.exit(f"The wheel lacks {', '.join(missing)}.")
    for name in stemfold.__all__:  # None of them may need an extra to be imported.
        getattr(stemfold, name)
    command = Path(sysconfig.get_path("scripts"), "stemfold")
    with tempfile.TemporaryDirectory() as folder:
        for argument in ("info", "demo"):
            subprocess.run([command, argument], cwd=folder, check=True)
        if not Path(folder, "stemfold-demo", "canon", "flute.wav").is_file():
            sys.exit("The demo wrote no stems.")


if __name__ == "__main__":
    main()
