"""A progress bar that appears on long runs and never ends up in stored output."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")
_DELAY_SECONDS = 2.0


class _NotebookLine:
    """A file whose last line is shown in one display, which is emptied at the end."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str) -> None:
        if not text.strip():
            return
        bundle = {"text/plain": text.strip()}
        if self._handle is None:
            display = sys.modules["IPython.display"].display
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)

    def clear(self) -> None:
        if self._handle is not None:
            self._handle.update({}, raw=True)


def in_live_notebook() -> bool:
    # Batch runners (nbclient, nbval) forbid input(); a front end with a reader allows it.
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    return bool(request.get("content", {}).get("allow_stdin"))


def with_progress(items: Iterable[T], total: int, label: str, progress: bool | None) -> Iterator[T]:
    """Yield `items`. `progress=None` shows a bar only to a person who is kept waiting."""
    line = _NotebookLine() if in_live_notebook() else None
    if progress is False or not (progress or line or (sys.stderr and sys.stderr.isatty())):
        yield from items
        return
    delay = 0.0 if progress else _DELAY_SECONDS
    try:
        with tqdm(items, label, total, leave=False, file=line, delay=delay) as bar:
            yield from bar
    finally:
        if line:
            line.clear()
