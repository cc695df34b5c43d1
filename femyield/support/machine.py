"""The cores and the memory that this process may use."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from pathlib import Path

import psutil

_CGROUP = Path("/sys/fs/cgroup")


def allowed_cores() -> int:
    """The cores of this process's affinity, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, (_CGROUP / "cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def available_memory() -> int:
    """Bytes, within the limits of the container and of this process."""
    available = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError, KeyError):
        # The kernel gives cached files back on demand, so only anonymous memory counts as used.
        used = dict(line.split() for line in (_CGROUP / "memory.stat").read_text().splitlines())["anon"]
        available = min(available, int((_CGROUP / "memory.max").read_text()) - int(used))
    if hasattr(psutil, "RLIMIT_AS") and (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        available = min(available, limit - psutil.Process().memory_info().vms)
    return max(available, 0)
