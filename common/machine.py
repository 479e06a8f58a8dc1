"""The cores and memory that this process may use.

On Linux these may be fewer than the machine has, because a container caps them through a *control
group* (cgroup). A group's caps are read from the files in its folder.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")
# A row for control groups of version 2, and one for version 1. Each gives the file with the cap,
# the file with the memory in use, and the key in memory.stat of the cache that can be freed.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def usable_cores() -> int:
    """How many cores this process may use, given its CPU affinity and any control group's quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for group in _own_groups("cpu"):
        quota = _fields_in(group / "cpu.max") or [
            *_fields_in(group / "cpu.cfs_quota_us"),
            *_fields_in(group / "cpu.cfs_period_us"),
        ]
        # A quota is the CPU time allowed, and its period. "max" or −1 means that there is no cap.
        if len(quota) == 2 and all(map(str.isdecimal, quota)):
            cores = min(cores, math.ceil(int(quota[0]) / int(quota[1])))
    return max(cores, 1)


def free_memory() -> int:
    """How many more bytes of memory this process may use, within any control group's cap."""
    import psutil  # Imported here, because small jobs never call this function.

    free = int(psutil.virtual_memory().available)
    for group in _own_groups("memory"):
        statistics = _fields_in(group / "memory.stat")
        for cap_file, used_file, cache_name in _MEMORY_FILES:
            cap, used = ("".join(_fields_in(group / name)) for name in (cap_file, used_file))
            if cap.isdecimal() and used.isdecimal():
                cache = dict(zip(statistics[::2], statistics[1::2], strict=False)).get(
                    cache_name, 0
                )
                free = min(free, max(int(cap) - int(used) + int(cache), 0))
    return free


def _own_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and its ancestors, any of which may have a cap.

    `controller` is the resource of interest: "cpu" or "memory".
    """
    for line in _fields_in(_OWN_GROUPS):
        _, _, rest = line.partition(":")
        controllers, _, path = rest.partition(":")
        if controllers == "" or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (_GROUPS / controllers / group for group in (own, *own.parents))


def _fields_in(file: Path) -> list[str]:
    """A file's text split at white space, or an empty list if the file cannot be read."""
    try:
        return file.read_text().split()
    except OSError:
        return []
