"""Finding the recordings in a folder."""

from pathlib import Path

from stemfold._io.audio.reading import AUDIO_SUFFIXES


def is_recording(path: Path) -> bool:
    """Judged by its name. Hidden files, such as the ._ files that macOS leaves, do not count."""
    return path.suffix.lower() in AUDIO_SUFFIXES and not path.name.startswith(".")


def recordings_in(folder: Path, *, recursive: bool = False) -> list[Path]:
    """In the order of their paths. Hidden folders are left out."""
    return [
        path
        for path in sorted(folder.rglob("*") if recursive else folder.iterdir())
        if is_recording(path) and not path.is_dir()
        if not any(name.startswith(".") for name in path.relative_to(folder).parts)
    ]
