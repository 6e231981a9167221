"""Regenerates the tables in docs/results. Run it with nothing else running.

    python -m bench.page              # everything
    python -m bench.page footprint    # only the commands that contain this word

In a page, the tables of a command stand between `<!-- COMMAND -->` and `<!-- end -->`.
"""

import platform
import re
import shlex
import subprocess
import sys
from pathlib import Path

from stemfold._factor.runtime import get_threads, simd_level

PAGES = Path(__file__).parents[1] / "docs" / "results"
BLOCK = re.compile(r"<!-- (python .*?) -->\n.*?<!-- end -->", re.DOTALL)


def tables_of(command: str) -> str:
    print(command, flush=True)
    arguments = [sys.executable, *shlex.split(command)[1:]]
    output = subprocess.run(arguments, stdout=subprocess.PIPE, text=True, check=True).stdout
    return "\n".join(re.findall(r"(?:^\|.*\n)+", output, re.MULTILINE))


def hardware() -> str:
    listing = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else []
    cores = "one core" if get_threads() == 1 else f"{get_threads()} cores"
    return f"{cores} of {names[0] if names else platform.machine()} ({simd_level()})"


def main() -> None:
    for page in sorted(PAGES.glob("*.md")):
        for block in BLOCK.finditer(page.read_text("utf-8")):
            command = block[1]
            if any(word in command for word in sys.argv[1:] or [""]):
                caption = f"`{command}`, on {hardware()}"
                new = f"<!-- {command} -->\n{caption}\n\n{tables_of(command)}\n<!-- end -->"
                page.write_text(page.read_text("utf-8").replace(block[0], new), "utf-8")


if __name__ == "__main__":
    main()
