"""The cores and the memory that this process may really use, in a container too."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from stemfold._native import engine

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# A thread reserves address space for its stack, and with glibc for a heap of its own.
_ADDRESS_SPACE_PER_THREAD = 128 << 20


def usable_cores() -> int:
    """The kernels' threads; or, in a build without OpenMP, as many as it would have given them."""
    if engine.has_openmp():
        return engine.thread_count()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _requested_threads() or math.ceil(min(cores or 1, cpu_quota()))


def apply_limits() -> None:
    """Lower OpenMP's number of threads to the limits that it ignores.

    OMP_NUM_THREADS overrules a CPU quota, but not `ulimit -v`.
    """
    most = max(1, _free_address_space() / _ADDRESS_SPACE_PER_THREAD)
    if not _requested_threads():
        most = min(most, cpu_quota())
    if most < engine.thread_count():
        engine.use_threads(math.ceil(most))


def cpu_quota() -> float:
    """The cores' worth of time that the control groups allow, or infinity."""
    quotas = [math.inf]
    for group in _control_groups("cpu"):
        files = (group / name for name in ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"))
        with suppress(ValueError):  # There is no quota.
            quota, period = map(int, " ".join(map(_read, files)).split())
            quotas += [quota / period] * (quota > 0)
    return min(quotas)


def available_memory() -> float:
    """The bytes that can still be used without swapping or meeting a limit.

    It is infinite where the system does not say, as on macOS and Windows.
    """
    free = [1024 * _number(PROC / "meminfo", "MemAvailable:"), _free_address_space()]
    for group in _control_groups("memory"):
        limit = min(_number(group / name) for name in ("memory.max", "memory.limit_in_bytes"))
        # Cached files count towards a group's usage, but give way. The processes' own pages do not.
        used = _number(group / "memory.stat", "(?:anon|total_rss)", missing=0)
        free.append(limit - used)
    return min(free)


def _free_address_space() -> float:
    limit = _number(PROC / "self/limits", "Max address space")
    return limit - 1024 * _number(PROC / "self/status", "VmSize:", missing=0)


def _requested_threads() -> int:
    wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return int(wanted) if wanted.isdecimal() else 0


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, in cgroups v1 and v2."""
    for controllers, path in re.findall(r"^\d+:(.*?):/(.*)", _read(PROC / "self/cgroup"), re.M):
        if not controllers or controller in controllers.split(","):
            yield from (CGROUPS / controllers / each for each in (path, *Path(path).parents))


def _number(path: Path, label: str = "", *, missing: float = math.inf) -> float:
    """The whole number that follows `label` at the start of a line."""
    found = re.search(rf"^{label}[ \t]*(\d+)", _read(path), re.M)
    return int(found[1]) if found else missing


def _read(path: Path) -> str:
    try:
        return path.read_text("ascii", "replace")
    except OSError:
        return ""
