"""The stability report, and how it is shown."""

import html
import math
import re
import textwrap
from dataclasses import astuple, dataclass
from typing import Any

from .._support import round_up
from ._growth import GrowthBounds
from ._level_sets import LevelSet


@dataclass(frozen=True)
class ReportLine:
    """One row of a report.

    Attributes
    ----------
    name, text : str
        What was determined, and the result as it is printed.
    kind : str
        "exact", "proved bound", or "sampled estimate" with the side on which it errs.
    """

    name: str
    text: str
    kind: str


class Tabulated:
    """Shows a result's `lines` and `verdict`, as text and in a notebook."""

    def __repr__(self: Any) -> str:
        names = max(len(line.name) for line in self.lines)
        texts = max(len(line.text) for line in self.lines)
        rows = [f"{line.name:<{names}}  {line.text:<{texts}}  {line.kind}" for line in self.lines]
        return "\n".join([*rows, "", textwrap.fill(self.verdict, 88)])

    def _repr_html_(self: Any) -> str:
        cell = '<{0} style="text-align: left; padding: 0.1em 0.6em">{1}</{0}>'.format
        head = "".join(cell("th", title) for title in ("Quantity", "Result", "Kind"))
        rows = ("".join(cell("td", _typeset(c)) for c in astuple(line)) for line in self.lines)
        table = f"<thead><tr>{head}</tr></thead>" + "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{table}</table><p><strong>{_typeset(self.verdict)}</strong></p>"


def _typeset(text: str) -> str:
    return re.sub(r"\b([αBV])_(\w+)", r"\1<sub>\2</sub>", html.escape(text).replace("alpha", "α"))


@dataclass(frozen=True, eq=False, repr=False)
class StabilityReport(Tabulated):
    """What `stability_report` found. Print it, or end a notebook cell with it.

    Attributes
    ----------
    failures : tuple of str
        Each hypothesis that fails, with the reason.
    fill_distance : float or None
        None if the prediction model is a `System`.
    error, proportional_error : float
        The one-step error in the infinity norm, and its largest ratio to the distance from the set
        point. The ratio is infinite if the model is wrong at the set point for some input.
    plant_lipschitz, model_lipschitz : float
    growth : GrowthBounds or None
        The model's bounds on `region`.
    alpha : float
    least_horizon : int or None
        The least N, up to the controller's, with alpha_N > 0 on `region`.
    feasible_level : float
        The level of the largest level set of V_N found inside the feasible set.
    region : LevelSet or None
        The set S: that level set, or the one that was asked for. None if it is not feasible.
    worst_decrease : float
        The least ``(V_N(x) - V_N(x+)) / l(x, u)`` found on S, with x+ from the true plant.
    decrease_radius : float
        Outside this distance from the set point, V_N fell at every state of S that was tried.
    settling_radius : float
        The distance r within which loops from S are predicted to settle; infinite if there is no
        prediction. It is never below the resolution of the check, about a millionth of the domain.
    lines : tuple of ReportLine
    """

    failures: tuple[str, ...]
    fill_distance: float | None
    error: float
    proportional_error: float
    plant_lipschitz: float
    model_lipschitz: float
    growth: GrowthBounds | None = None
    alpha: float = -math.inf
    least_horizon: int | None = None
    feasible_level: float = 0.0
    region: LevelSet | None = None
    worst_decrease: float = -math.inf
    decrease_radius: float = math.inf
    settling_radius: float = math.inf
    lines: tuple[ReportLine, ...] = ()

    @property
    def approved(self) -> bool:
        """Whether no hypothesis was found to fail. That is evidence from samples, not a proof."""
        return not self.failures

    @property
    def verdict(self) -> str:
        """The conclusion in words."""
        radius = round_up(self.settling_radius)
        forecast = f"loops that start in S stay there and settle within {radius:.1g}"
        if self.approved:
            return f"Approved on sampled evidence, which is not a proof: {forecast}."
        sentences = ["Not approved.", *(f"{failure}." for failure in self.failures)]
        if self.settling_radius < float("inf"):
            sentences.append(f"The sampled decrease still suggests that {forecast}.")
        return " ".join(sentences)
