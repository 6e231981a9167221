"""Builds the manual as a site, in build/site.

It fails if a link or an anchor leads nowhere, or if a public name is undocumented.
"""

import importlib
import inspect
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = ("stemfold", "stemfold.signal", "stemfold.score", "stemfold.model", "stemfold.methods")
# The pages, and all that they link to.
SOURCES = ("*.md", "LICENSE", "docs/**/*.*", "examples/*.py", "python/stemfold/_data/*/CREDITS.md")


def reference(root: Path) -> dict[str, list[str]]:
    """Each name that has an entry in the reference, with the members that the entry lists."""
    text = "\n".join(page.read_text("utf-8") for page in root.glob("docs/reference/*.md"))
    entries = re.findall(r"^::: (\S+)\n(?:.*members: \[(.*)\])?", text, re.MULTILINE)
    return {name: re.findall(r"\w+", members) for name, members in entries}


def undocumented(root: Path) -> Iterator[str]:
    entries = reference(root)
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            # A name that two modules export needs only one entry.
            if not any(f"{other}.{name}" in entries for other in MODULES):
                yield f"{path} has no entry in docs/reference."
            # dataclass and NamedTuple make up a docstring from the signature.
            if not value.__doc__ or value.__doc__.startswith(f"{name}("):
                yield f"{path} has no docstring."
            for member in entries.get(path, ()):
                if not (hasattr(value, member) and inspect.getdoc(getattr(value, member))):
                    yield f"{path}.{member} has no docstring."


def build(root: Path = ROOT) -> int:
    """Returns the exit status."""
    if problems := list(undocumented(root)):
        print(*problems, sep="\n", file=sys.stderr)
        return 1
    pages = root / "build" / "manual"
    shutil.rmtree(pages, ignore_errors=True)
    for file in (file for pattern in SOURCES for file in root.glob(pattern)):
        copy = pages / file.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    command = [sys.executable, "-m", "mkdocs", "build", "--strict"]
    return subprocess.run(command, cwd=root, check=False).returncode


if __name__ == "__main__":
    sys.exit(build())
