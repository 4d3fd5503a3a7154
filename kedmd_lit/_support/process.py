"""What calls into compiled solvers need from the process: to be alone, and to be interruptible."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

#: Ipopt's linear solver, and our own work arrays, serve one thread at a time.
ONE_SOLVE = threading.RLock()


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise a Ctrl-C on the way out, since CasADi turns it into a failed solve."""
    handler, raised = signal.getsignal(signal.SIGINT), []

    def remember(number: int, frame: Any) -> None:
        signal.signal(number, handler)  # now, as the interrupt may cut the way out short
        try:
            handler(number, frame)  # type: ignore[operator, misc]
        except BaseException as error:
            raised.append(error)
            raise

    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    try:
        signal.signal(signal.SIGINT, remember)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None
