"""How much memory this process may still take."""

import errno
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

OUT_OF_MEMORY = "Memory ran out. Allow more, or ask for less: fewer replicates, a smaller keep, or a smaller file."

_LIBRARIES = 250_000_000
"""Address space kept back for libraries that are loaded later. OpenBLAS ends the process if it cannot have its own."""
_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_GROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
"""By the controller's name, for cgroups 2 and 1: the limit, the use, and what leads the names of the statistics."""


def free_memory() -> tuple[float, str]:
    """Return the free bytes, and words for the limit that leaves the fewest, if it is not the machine's."""
    import psutil

    room, limit = min((psutil.virtual_memory().available, ""), *_under_ulimit(), *_under_cgroups())
    return max(room, 0), limit


def is_out_of_memory(error: BaseException | None) -> bool:
    """Return whether an error, or one that it wraps, says that an array, a library or a thread found no memory."""
    if error is None:
        return False
    if isinstance(error, ImportError | RuntimeError) and any(_under_ulimit()):
        signs = ("failed to map segment", "can't start new thread", "bad_alloc")
        if any(sign in str(error) for sign in signs):
            return True
    no_memory = isinstance(error, OSError) and error.errno == errno.ENOMEM
    return no_memory or isinstance(error, MemoryError) or is_out_of_memory(error.__cause__)


def _under_ulimit() -> Iterator[tuple[int, str]]:
    """Yield the bytes that each of the process's limits leaves, with words for that limit."""
    import psutil

    with suppress(ImportError):  # Windows has none.
        import resource

        used = psutil.Process().memory_info()
        for kind, flag, taken in (
            (resource.RLIMIT_AS, "-v", used.vms),
            (resource.RLIMIT_DATA, "-d", getattr(used, "data", used.rss)),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left = limit - taken
                yield left - min(_LIBRARIES, left // 2), f" under ulimit {flag}"


def _under_cgroups() -> Iterator[tuple[int, str]]:
    """Yield the bytes that each cgroup above this process leaves. Containers and batch systems set such limits."""
    try:
        lines = _MEMBERSHIP.read_text(errors="replace").splitlines()
    except OSError:
        return
    for _, controllers, place in (line.split(":", 2) for line in lines):
        for controller in _GROUP_FILES.keys() & controllers.split(","):
            limit, use, lead = _GROUP_FILES[controller]
            own = Path(place.lstrip("/"))
            for group in (_GROUPS / controller / part for part in (own, *own.parents)):
                with suppress(OSError, ValueError):  # No such group is in sight, or its limit is "max".
                    room = int((group / limit).read_text()) - int((group / use).read_text())
                    yield room + _cached(group, lead), " under the memory limit of this job or container"


def _cached(group: Path, lead: str) -> int:
    """Return the bytes of files that a cgroup holds in memory. They count as used, but give way."""
    with suppress(OSError, ValueError):
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return sum(int(counts.get(f"{lead}{state}_file", 0)) for state in ("active", "inactive"))
    return 0
