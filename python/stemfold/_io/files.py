"""Opening what the user names, and publishing results whole or not at all."""

import ctypes
import errno
import hashlib
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stemfold._errors import InputError, StemfoldError
from stemfold._io.limits import Limit
from stemfold._run.pool import threaded_map

PathLike = str | os.PathLike[str]

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class BusyError(StemfoldError):
    """Another process holds the right to write a result."""


def check_input(path: Path) -> None:
    """Refuse anything but a readable file with something in it."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.exists():
            raise InputError(f"{path} does not exist. Check its name and folder.")
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save its content to a file first.")
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty (0 bytes). Copy or export it again.")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_bytes(path: Path, limit: Limit) -> bytes:
    """The content of an input file that is no larger than `limit`."""
    check_input(path)
    limit.check(path.stat().st_size, path)
    return path.read_bytes()


def check_output(path: PathLike, overwrite: bool = False, *, folder: bool = False) -> None:
    """Refuse a place where a result cannot go, or would replace something unasked."""
    path = Path(path)
    try:
        if not path.exists():
            return
        if not (path.is_dir() if folder else path.is_file()):
            kind = "folder" if folder else "regular file"
            raise InputError(f"{path} exists and is not a {kind}. Choose another name.")
        if not overwrite and (not folder or any(path.iterdir())):
            raise InputError(
                f"{path} already exists. Add --overwrite to replace it, or choose another name."
            )
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


@contextmanager
def atomic_file(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden name with the same suffix; what is written there becomes `path` on success."""
    with _staging(Path(path), overwrite, folder=False) as (target, draft):
        yield draft
        _flush(draft)
        check_output(path, overwrite)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def atomic_folder(
    path: PathLike, overwrite: bool = False, *, stale: Callable[[Path], bool] | None = None
) -> Iterator[Path]:
    """Yield a hidden, empty folder that becomes `path` on success.

    With `overwrite`, whatever the old folder holds and the new one does not is kept, apart from
    the files directly in it that are `stale`.
    """
    with _staging(Path(path), overwrite, folder=True) as (target, draft):
        draft.mkdir()
        yield draft
        list(threaded_map(_flush, filter(Path.is_file, draft.rglob("*"))))
        check_output(path, overwrite, folder=True)
        if target.exists():
            _carry_over(target, draft, stale)
            if _exchange(draft, target):
                return
            target.rename(_hidden(target, "old"))
        draft.rename(target)


def tidy_folder(path: Path) -> None:
    """Clear away what a killed `atomic_folder` left.

    The lock file is removed last, so a leftover lock shows that the clean-up was cut short.
    """
    if _hidden(Path(os.path.realpath(path)), "lock").exists():
        with _staging(path, overwrite=True, folder=True):
            pass


@contextmanager
def _staging(path: Path, overwrite: bool, *, folder: bool) -> Iterator[tuple[Path, Path]]:
    """Hold the right to write `path`, and yield its real place and that of its draft.

    The hidden names follow from the target's, so finding a killed run's leftovers takes no
    listing of a folder that may hold a million results.
    """
    check_output(path, overwrite, folder=folder)
    target = Path(os.path.realpath(path))
    draft = _hidden(target, "partial" if folder else f"partial{path.suffix[:16]}")
    lock = _hidden(target, "lock")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(lock)
    except BlockingIOError:
        raise BusyError(f"Another run is writing {path}. Wait for it to finish.") from None
    except OSError as error:
        if error.errno in _OUT_OF_ROOM:
            raise StemfoldError(f"Cannot write {path}: {error.strerror}.") from error
        cause = "its folder is a file" if error.errno == errno.EEXIST else error.strerror
        raise InputError(f"Cannot write {path}: {cause}. Choose another place.") from error
    try:
        _remove_leftovers(target, draft)
        check_output(path, overwrite, folder=folder)
        yield target, draft
    except OSError as error:
        if error.errno in _OUT_OF_ROOM or str(target.parent) in str(error.filename):
            raise StemfoldError(f"Cannot write {path}: {error.strerror}.") from error
        raise
    finally:
        with suppress(OSError):
            _remove_leftovers(target, draft)
        _release(lock, descriptor)


def _hidden(target: Path, role: str) -> Path:
    digest = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]
    return target.with_name(f".stemfold-{digest}.{role}")


def _remove_leftovers(target: Path, draft: Path) -> None:
    """Remove a draft, and put back a folder that was moved aside and never replaced."""
    old = _hidden(target, "old")
    if old.exists() and not target.exists():
        old.rename(target)
    for leftover in (draft, old):
        if leftover.is_dir():
            for folder, _, _ in os.walk(leftover):  # A read-only one could not be emptied.
                with suppress(OSError):
                    Path(folder).chmod(0o700)
            shutil.rmtree(leftover)
        else:
            leftover.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _carry_over(old: Path, new: Path, stale: Callable[[Path], bool] | None = None) -> None:
    """Link into `new` all that only `old` has, leaving `old` complete in case we are killed."""
    for entry in old.iterdir():
        copy = new / entry.name
        if entry.is_dir() and not entry.is_symlink():
            copy.mkdir(exist_ok=True)
            _carry_over(entry, copy)
        elif not os.path.lexists(copy) and not (stale and stale(entry)):
            try:
                os.link(entry, copy, follow_symlinks=False)
            except (OSError, NotImplementedError):
                shutil.copy2(entry, copy, follow_symlinks=False)
    shutil.copymode(old, new)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, if the system and the file system can."""
    if sys.platform == "win32":
        return False
    libc, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    working_directory, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE and RENAME_SWAP
    if hasattr(libc, "renameat2"):
        return libc.renameat2(working_directory, one, working_directory, other, swap) == 0
    return hasattr(libc, "renamex_np") and libc.renamex_np(one, other, swap) == 0


if sys.platform == "win32":
    import msvcrt

    def _acquire(lock: Path) -> int:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except OSError as error:
            os.close(descriptor)
            raise BlockingIOError from error
        return descriptor

    def _release(lock: Path, descriptor: int) -> None:
        os.close(descriptor)
        with suppress(OSError):
            lock.unlink()

else:
    import fcntl

    def _acquire(lock: Path) -> int:
        """Take a lock that the system lets go when its process dies."""
        while True:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                raise
            except OSError:  # Some network file systems have no locks.
                return descriptor
            # The last holder may have removed the file between our opening and locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    return descriptor
            os.close(descriptor)

    def _release(lock: Path, descriptor: int) -> None:
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)
