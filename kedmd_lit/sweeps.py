"""Repeat an experiment over seeds, grids or start states."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from threadpoolctl import threadpool_limits

from ._support import with_progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def sweep(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> list[Result]:
    """Return ``[function(item) for item in items]``, computed through joblib.

    Linear algebra runs on one thread in every task, so the results are the same to the last bit
    for any number of workers. For that, `function` must take its randomness from its item, and
    must not keep a warm start between tasks: `simulate` resets its controller, and a bare
    `MPC.solve` should follow `MPC.reset`. Threads give the same results, but take turns to solve.

    Parameters
    ----------
    function : callable
    items : iterable
    n_jobs : int, optional
        The number of workers; -1 uses every core. The default is one, or what
        `joblib.parallel_config` sets.
    progress : bool, optional
        As in `simulate`.

    Examples
    --------
    >>> sweep(lambda seed: seed**2, range(4))
    [0, 1, 4, 9]
    """
    import joblib

    tasks = [joblib.delayed(_on_one_thread)(function, item) for item in items]

    # Some backends can only hand over all results at the end; the bar then jumps.
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    parallel = joblib.Parallel(n_jobs, return_as="generator" if streams else "list")
    with threadpool_limits(1):  # for workers that are threads of this process
        return list(with_progress(parallel(tasks), len(tasks), "sweep", progress))


def _on_one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    with threadpool_limits(1):
        return function(item)
