"""Regenerates docs/benchmarks.md and its plots. Run it with nothing else running.

    python -m bench.page            # everything
    python -m bench.page limits     # only the commands that contain this word

In the page, the tables of a command stand between `<!-- COMMAND -->` and `<!-- end -->`.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from bench.plots import draw_all

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
BLOCK = re.compile(r"<!-- (python .*?) -->\n.*?<!-- end -->", re.DOTALL)


def tables_of(command: str) -> str:
    print(command, flush=True)
    arguments = [sys.executable, *shlex.split(command)[1:]]
    output = subprocess.run(arguments, stdout=subprocess.PIPE, text=True, check=True).stdout
    return "\n".join(re.findall(r"(?:^\|.*\n)+", output, re.MULTILINE))


def main() -> None:
    for block in BLOCK.finditer(PAGE.read_text("utf-8")):
        command = block[1]
        if any(word in command for word in sys.argv[1:] or [""]):
            new = f"<!-- {command} -->\n`{command}`\n\n{tables_of(command)}\n<!-- end -->"
            PAGE.write_text(PAGE.read_text("utf-8").replace(block[0], new), "utf-8")
    draw_all(PAGE)


if __name__ == "__main__":
    main()
