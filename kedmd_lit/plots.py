"""The book's figures, in one style. Matplotlib is loaded at the first use of ``kl.plots``."""

import importlib.util
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullFormatter

from ._support import Array, ArrayLike, in_live_notebook
from .data import Grouping
from .geometry import Box, require_bounded, uniform_grid

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), ":")


def panels(count: int = 1, *, height: float = 3.4, stacked: bool = False, **options: Any) -> Any:
    """Start a figure of `count` panels side by side; return one Axes, or an array of them.

    `stacked` puts them one above the other, on one horizontal axis. Further options go to
    `matplotlib.pyplot.subplots`.
    """
    size = (6.4 if count == 1 or stacked else 8.2, height)
    options |= {"nrows": count, "sharex": True} if stacked else {"ncols": count}
    _, axes = plt.subplots(figsize=size, dpi=100, layout="constrained", **options)
    for ax in np.ravel(axes):
        ax.set_prop_cycle(color=COLORS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)
    return axes


def finish(ax: Axes, columns: int = 3) -> None:
    """Add the `legend` to the figure that holds `ax`, and show the figure."""
    legend(ax, columns)
    plt.show()


def sliders(draw: Callable[..., None], **choices: Sequence[float]) -> None:
    """Give `draw` one slider for each keyword, starting at that argument's default.

    A single slider also gets a button that plays it. Outside a live notebook, or without
    ipywidgets, this draws once with the defaults.
    """
    if not (in_live_notebook() and importlib.util.find_spec("ipywidgets")):
        return draw()
    import ipywidgets
    from IPython.display import display

    defaults = inspect.signature(draw).parameters
    make = partial(ipywidgets.SelectionSlider, continuous_update=False)
    controls = {key: make(options=choices[key], value=defaults[key].default) for key in choices}
    if len(controls) == 1:
        (slider,) = controls.values()
        play = ipywidgets.Play(value=slider.index, max=len(slider.options) - 1, interval=600)
        ipywidgets.link((play, "value"), (slider, "index"))
        display(play)
    ipywidgets.interact(draw, **controls)


def legend(ax: Axes, columns: int = 3) -> None:
    """Put one legend for all panels below the figure that holds `ax`."""
    entries: dict[str, Any] = {}
    for panel in ax.figure.axes:
        for handle, label in zip(*panel.get_legend_handles_labels()):
            entries.setdefault(label, handle)
    if entries:
        place: Any = "outside lower center"
        ax.figure.legend(entries.values(), entries, loc=place, ncols=columns, frameon=False)


def error_curves(ax: Axes, curves: Mapping[str, ArrayLike]) -> None:
    """Draw closed-loop errors against time on a logarithmic axis.

    A curve of shape (runs, steps + 1) is drawn as its median, in a band from the 10th to the 90th
    percentile.
    """
    for i, (label, curve) in enumerate(curves.items()):
        runs, color = np.atleast_2d(curve), COLORS[i % len(COLORS)]
        low, median, high = np.percentile(runs, [10, 50, 90], axis=0)
        ax.semilogy(median, color=color, linestyle=_DASHES[i % len(_DASHES)], label=label)
        if len(runs) > 1:
            ax.fill_between(np.arange(len(low)), low, high, color=color, alpha=0.2, linewidth=0)
    ax.set(xlabel="time step $t$", ylabel="distance from the set point")


def convergence(
    ax: Axes, sizes: ArrayLike, curves: Mapping[str, ArrayLike], slopes: Sequence[float] = ()
) -> None:
    """Draw errors against sizes on logarithmic axes, with a reference slope under each curve."""
    x = np.asarray(sizes, dtype=float)
    for i, (label, curve) in enumerate(curves.items()):
        y = np.asarray(curve, dtype=float)
        ax.loglog(x, y, marker="os^vDx"[i % 6], color=COLORS[i % len(COLORS)], label=label)
        if i < len(slopes):
            guide = x ** slopes[i] * 0.6 * (y / x ** slopes[i]).min()
            ax.loglog(x, guide, ":", color="0.4", label="reference slope")
            end = (x.min(), guide[x.argmin()])
            ax.annotate(f"{slopes[i]:g}", end, (-3, -3), textcoords="offset points", ha="right")
    ax.margins(x=0.12)
    ax.xaxis.set_minor_formatter(NullFormatter())
    if x.max() < 30 * x.min():
        ax.set_xticks(x, [f"{size:.2g}" if size < 100 else f"{size:.0f}" for size in x])


def outline(ax: Axes, box: Box, label: str | None = None, **style: Any) -> None:
    """Draw the boundary of a box in the plane, and name the axes."""
    require_bounded(box, "box", 2)
    style = {"fill": False, "edgecolor": "0.3", "linewidth": 1.0, **style}
    ax.add_patch(Rectangle(tuple(box.lower), *(2 * box.half_widths), label=label, **style))
    ax.autoscale_view()
    ax.set(xlabel="$x_1$", ylabel="$x_2$")


def heat_map(
    ax: Axes, function: Callable[[Array], ArrayLike], box: Box, limits: tuple[float, float]
) -> Any:
    """Colour a box in the plane by a positive function of points (P, 2), on a logarithmic scale.

    Returns the image, for a colour bar.
    """
    require_bounded(box, "box", 2)
    values = np.reshape(function(uniform_grid(box, 161)), (161, 161)).T
    extent = (box.lower[0], box.upper[0], box.lower[1], box.upper[1])
    ax.set(xlabel="$x_1$", ylabel="$x_2$")
    ax.grid(False)
    # A few colour levels are easier to read, and keep the stored figure small.
    colors = plt.get_cmap("viridis").resampled(12)
    style: dict[str, Any] = {"origin": "lower", "extent": extent, "interpolation": "nearest"}
    return ax.imshow(np.clip(values, *limits), colors, LogNorm(*limits), **style)


def diagram(
    blocks: Mapping[str, tuple[float, float]],
    arrows: Sequence[tuple[int, int, str]],
    height: float = 2.4,
) -> Axes:
    """Draw a block diagram, and return its Axes.

    `blocks` maps each text to its place in the unit square. An arrow holds the numbers of two
    blocks, and a label.
    """
    _, ax = plt.subplots(figsize=(7.4, height), dpi=100, layout="constrained")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.axis("off")
    frame = {"boxstyle": "round,pad=0.5", "facecolor": "#dcecf6", "edgecolor": COLORS[0]}
    drawn = [ax.text(*xy, s, ha="center", va="center", bbox=frame) for s, xy in blocks.items()]
    for first, last, label in arrows:
        start, end = (np.array(drawn[i].get_position()) for i in (first, last))
        ends = {"patchA": drawn[first].get_bbox_patch(), "patchB": drawn[last].get_bbox_patch()}
        ax.annotate("", tuple(end), tuple(start), arrowprops={"arrowstyle": "-|>", **ends})
        level = start[1] == end[1]
        place: dict[str, Any] = {"ha": "center"} if level else {"va": "center"}
        middle, offset = tuple((start + end) / 2), (0, 6) if level else (7, 0)
        ax.annotate(label, middle, offset, textcoords="offset points", **place)
    return ax


def coverage(ax: Axes, grouping: Grouping, axes: tuple[int, int] = (0, 1)) -> None:
    """Draw the samples and the usable, starved and unexcited centres, along two of the states.

    A plant with one state is drawn against the number of samples that each centre received.
    """
    log, centers = grouping.transitions, grouping.centers
    if centers.shape[1] == 1:
        shown, labels = np.c_[centers, grouping.counts], (log.state_names[0], "samples")
    else:
        shown, labels = centers[:, axes], (log.state_names[axes[0]], log.state_names[axes[1]])
        samples = log.x[:: 1 + len(log) // 5000, axes]
        ax.plot(*samples.T, ".", color="0.75", markersize=2, label="samples")
    usable = np.setdiff1d(np.arange(len(centers)), [*grouping.starved, *grouping.unexcited])
    kinds = {"usable": usable, "starved": grouping.starved, "unexcited": grouping.unexcited}
    for (label, rows), marker, color in zip(kinds.items(), "ox^", COLORS):
        ax.plot(*shown[rows].T, marker, color=color, markersize=5, label=label)
    ax.set(xlabel=labels[0], ylabel=labels[1])
