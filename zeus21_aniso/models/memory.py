"""How much memory this process may use."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import InputError

_CGROUPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> float:
    """Return the usable memory in bytes: the least of the machine's, the container's and this process's."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in _CGROUPS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def check_fits(need: float, what: str, fix: str) -> None:
    if need > (limit := available()):
        raise InputError(
            f"{what} needs about {need / 1e9:.3g} GB, and {limit / 1e9:.3g} GB can be had here. {fix}"
        )
