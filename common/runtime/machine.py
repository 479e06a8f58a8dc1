"""The cores and memory that this process may use.

cqrac needs these to choose how many threads to start, and to refuse work that would not fit. On
Linux a process may have less than the machine has, because a container sets caps through a *control
group* (cgroup). A group's caps are read from the files in its folder, whose names differ between
versions 1 and 2 of control groups.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from cqrac.common.runtime.operating_system import cores_allowed

_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


class _MemoryFiles(NamedTuple):
    """The names of the files that describe a group's memory, in one version of control groups.

    Attributes:
        caps: The files that may hold a cap. Above `memory.high` a process is all but stopped.
        used: The file with the memory in use, which includes the cache of files.
        reclaimable: The keys in memory.stat of what the system frees when memory is needed.
    """

    caps: tuple[str, ...]
    used: str
    reclaimable: tuple[str, ...]


_VERSION_2 = _MemoryFiles(
    ("memory.max", "memory.high"),
    "memory.current",
    ("active_file", "inactive_file", "slab_reclaimable"),
)
_VERSION_1 = _MemoryFiles(
    ("memory.limit_in_bytes",),
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)


def usable_cores() -> int:
    """How many cores this process may use, given its CPU affinity and any control group's quota."""
    cores = cores_allowed()
    for group in _own_groups("cpu"):
        quota = _fields_in(group / "cpu.max")
        if not quota:  # Version 1 has the two numbers in separate files.
            quota = _fields_in(group / "cpu.cfs_quota_us") + _fields_in(group / "cpu.cfs_period_us")
        # A quota is the CPU time allowed, and its period. "max" or −1 means that there is no cap.
        if len(quota) == 2 and all(map(str.isdecimal, quota)):
            allowed_time, period = map(int, quota)
            cores = min(cores, math.ceil(allowed_time / period))
    return max(cores, 1)


def free_memory() -> int:
    """How many more bytes of memory this process may use, within any control group's cap."""
    import psutil  # Imported here, because small runs never call this function.

    free = int(psutil.virtual_memory().available)
    for group, files in itertools.product(_own_groups("memory"), (_VERSION_2, _VERSION_1)):
        if caps := _numbers_in(group, files.caps):
            statistics = _fields_in(group / "memory.stat")
            by_key = dict(zip(statistics[::2], statistics[1::2], strict=False))
            reclaimable = sum(int(by_key.get(key, 0)) for key in files.reclaimable)
            used = sum(_numbers_in(group, [files.used]))
            held = max(used - reclaimable, 0)
            free_in_group = max(min(caps) - held, 0)
            free = min(free, free_in_group)
    return free


def _own_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and its ancestors, any of which may have a cap.

    `controller` is the resource of interest: "cpu" or "memory".
    """
    # Each line is "id:controllers:path". In version 2 the list of controllers is empty.
    for line in _fields_in(_OWN_GROUPS):
        _, _, rest = line.partition(":")
        controllers, _, path = rest.partition(":")
        if controllers == "" or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            mount = _mount_of(controller) if controllers else _GROUPS
            yield from (mount / group for group in (own, *own.parents))


def _mount_of(controller: str) -> Path:
    """The folder of a controller of version 1, whose name may list others, as in "cpu,cpuacct"."""
    named = (one for one in _GROUPS.glob(f"*{controller}*") if controller in one.name.split(","))
    return next(named, _GROUPS / controller)


def _numbers_in(group: Path, names: Iterable[str]) -> list[int]:
    """The numbers in some files of a group. A file that is missing, or says "max", gives none."""
    fields = (field for name in names for field in _fields_in(group / name))
    return [int(field) for field in fields if field.isdecimal()]


def _fields_in(file: Path) -> list[str]:
    """A file's text split at white space, or an empty list if the file cannot be read."""
    try:
        return file.read_text(encoding="utf-8", errors="surrogateescape").split()
    except OSError:
        return []
