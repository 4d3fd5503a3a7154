"""Refuse a computation that cannot fit in memory, before it allocates anything."""

from pathlib import Path

import psutil

# Containers such as Binder's set their limit here; psutil sees only the host.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 50e6


def available_bytes() -> int:
    available = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        try:
            limit = int(Path(path).read_text())
        except (OSError, ValueError):
            continue
        available = min(available, limit - psutil.Process().memory_info().rss)
    return int(available)


def require_memory(floats: float, what: str, advice: str) -> None:
    needed = 8.0 * floats
    if needed > _ALWAYS_FITS and needed > (available := available_bytes()):
        cause = f"{what} would need about {needed / 1e9:,.1f} GB of memory"
        raise ValueError(f"{cause}, and {available / 1e9:,.1f} GB are available; {advice}")
