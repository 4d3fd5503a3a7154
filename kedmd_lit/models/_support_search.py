"""The search over supports that both fits share."""

from collections.abc import Callable


def search_widths(error: Callable[[tuple[float, ...]], float], n: int) -> tuple[float, ...]:
    """Minimise over supports in box widths: first all axes together, then one at a time."""
    best = min(((width,) * n for width in (0.25, 0.5, 1.0, 2.0, 4.0)), key=error)
    for axis in range(n):
        for factor in (2.0, 0.5):
            while 0.1 < best[axis] * factor < 20:
                trial = (*best[:axis], best[axis] * factor, *best[axis + 1 :])
                if error(trial) >= 0.98 * error(best):  # a smaller gain is chance
                    break
                best = trial
    return best
