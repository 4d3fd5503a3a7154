"""Choose lags, supports and the penalty by the error of runs on held-out stretches."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support import Array, rms
from ..models import PredictionErrors, search_supports
from ._basis import Basis, Lags
from ._refinement import Fit, GaussNewtonStep, refine
from ._runs import FOLDS, Runs

_PENALTIES = 10.0 ** -np.arange(1.0, 11.0)  # relative to how strongly the kernels move the runs
_WIDTH, _WIDTHS, _STRIDE = 20.0, (3.0, 150.0), 2.5  # supports, in standard deviations
_CHANCE = 1.06  # scores within this factor count as equal


class Candidate(NamedTuple):
    fit: Fit
    folds: Array  # each fold's part of the held-out mean squared error

    @property
    def score(self) -> float:
        return float(self.folds.sum())

    def matches(self, other: "Candidate") -> bool:
        """Tell whether it is as good as the other, but for one standard error over the folds."""
        if np.inf in (self.score, other.score):
            return self.score <= other.score
        doubt = np.sqrt(FOLDS) * (self.folds - other.folds).std(ddof=1)
        return self.score <= max(_CHANCE * other.score, other.score + doubt)


class Search:
    """Every candidate is refined before it is judged: one-step fits rank them wrongly.

    `growth` is the largest factor by which a mode of a model's linear part may grow in a step.
    """

    def __init__(self, runs: Runs, growth: float) -> None:
        self._runs, self._growth = runs, growth
        self._linears: dict[Lags, Candidate] = {}  # kernel models start from them

    def best_linear(self, choices: list[Lags]) -> Candidate:
        return _simplest(map(self._linear, choices))

    def best_kernels(self, choices: list[Lags], rival: Candidate) -> list[Fit]:
        """Return a few finalists.

        The estimates that chose them cannot see a run go astray, so real runs must decide.
        """
        best = _simplest(self._kernel(lags, np.array(_WIDTH)) for lags in choices)
        if _CHANCE * best.score >= rival.score:  # no sign of curvature: spare the time
            return [best.fit]
        cautious = self._refined(replace(best.fit, penalty=10 * best.fit.penalty), 5)
        tuned = self._kernel(best.fit.basis.lags, self._supports(best.fit))
        return [cautious.fit, best.fit, tuned.fit]

    def cross_validate(self, fit: Fit) -> PredictionErrors:
        """Refit without each fold in turn, and measure the errors of real runs on it.

        The result is the geometric mean over the folds. In a short log one fold may hold the only
        visit to some region, and its error should not drown the others.
        """
        runs, sizes = self._runs, []
        for fold in np.unique(runs.fold[runs.fold >= 0]):
            model = refine(runs.only(runs.fold != fold), fit, 5, self._growth)[0].model
            own = runs.only(runs.fold == fold)
            one_step = (own.outputs() - model.predict(own.windows()))[own.counted] / own.units
            sizes.append([rms(one_step, axis=0), rms(own.errors(own.replayed(model)), axis=0)])
        first, later = np.exp(np.log(np.add(sizes, 1e-300)).mean(axis=0)) * runs.units
        return PredictionErrors(first, later, runs.fold.shape[1])

    def on_more_runs(self, fit: Fit, runs: Runs) -> Fit:
        """Refine on more of a long log than the search could afford."""
        fit = replace(fit, penalty=fit.penalty * self._runs.fold.size / runs.fold.size)
        return refine(replace(runs, units=self._runs.units), fit, 8, self._growth)[0]

    def _linear(self, lags: Lags) -> Candidate:
        """Go from one step to whole runs by way of short ones, which have fewer local minima."""
        if lags not in self._linears:
            start = GaussNewtonStep(self._runs, Basis(self._runs, lags)).fit(0.0)
            start = refine(self._runs.split(10), start, 5, self._growth)[0]
            self._linears[lags] = self._refined(start, 10)
        return self._linears[lags]

    def _kernel(self, lags: Lags, widths: Array) -> Candidate:
        """Start from the linear model, and lower the penalty for as long as that pays."""
        runs, basis = self._runs, Basis(self._runs, lags, widths)
        linear, one_step, path = self._linear(lags).fit, GaussNewtonStep(runs, basis), []
        fit = Fit(basis, np.pad(linear.coefficients, ((0, 0), (0, basis.size - basis.free))), 0.0)
        problem = GaussNewtonStep(runs, basis, linear.model)
        for penalty in _PENALTIES * problem.gram.diagonal()[problem.penalised].sum():
            starts = replace(fit, penalty=penalty), one_step.fit(penalty)
            path.append(self._refined(min(starts, key=lambda f: f.cost(runs, self._growth)), 3))
            fit, scores = path[-1].fit, [candidate.score for candidate in path]
            if len(path) > 3 and min(scores[-2:]) >= min(scores[:-2]):
                break
        return _simplest(path)

    def _refined(self, start: Fit, steps: int) -> Candidate:
        fit, problem = refine(self._runs, start, steps, self._growth)
        allowed = fit.cost(self._runs, self._growth) < np.inf
        return Candidate(fit, problem.held_out(fit.penalty) if allowed else np.full(FOLDS, np.inf))

    def _supports(self, fit: Fit) -> Array:
        """Narrow or widen the supports, together and then axis by axis, while the score falls."""
        runs, model = self._runs, fit.model

        def estimate(widths: tuple[float, ...]) -> float:
            problem = GaussNewtonStep(runs, Basis(runs, fit.basis.lags, np.array(widths)), model)
            return min(problem.held_out(fit.penalty * factor).sum() for factor in (0.1, 1, 10))

        start = (_WIDTH,) * model.limits.shape[1]
        directions = [np.ones(len(start)), *np.eye(len(start))]
        factors = [_STRIDE ** (sign * axes) for axes in directions for sign in (-1, 1)]
        return np.array(search_supports(estimate, start, factors, _WIDTHS, _CHANCE))


def _simplest(candidates: Iterable[Candidate]) -> Candidate:
    """Return the first candidate that is as good as the best."""
    listed = list(candidates)
    best = min(listed, key=lambda candidate: candidate.score)
    return next(candidate for candidate in listed if candidate.matches(best))
