"""Fit the coefficients of one basis to whole runs, and judge them on held-out steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._support import Array
from ..models import NARX
from ._basis import Basis
from ._runs import FOLDS, Runs

FLOOR = 1e-5  # smaller errors, in the runs' units, count as none


@dataclass(frozen=True, eq=False)
class Fit:
    basis: Basis
    coefficients: Array  # (p, size)
    penalty: float  # on the kernels' squared norm, beside the mean squared error

    @cached_property
    def model(self) -> NARX:
        return self.basis.model(self.coefficients)

    def cost(self, runs: Runs, growth: float) -> float:
        """A mode that grows slowly can hide in a run and ruin a longer one: it costs infinity."""
        if fastest_mode(model := self.model) > growth:
            return np.inf
        errors = runs.errors(runs.replayed(model))
        norm = (self.coefficients[:, self.basis.free :] ** 2).sum()
        return float((errors**2).sum() / len(errors) + self.penalty * norm)


class GaussNewtonStep:
    """Least squares for the coefficients of a basis, to first order about some replayed runs.

    It is one Gauss-Newton step. Being linear, it is cheap to repeat without each fold, and the runs
    may come from a model of another basis. With no model, it is the exact one-step fit.
    """

    def __init__(self, runs: Runs, basis: Basis, model: NARX | None = None) -> None:
        p, rows = len(runs.units), runs.rows if model is None else runs.replayed(model)
        windows = runs.windows(rows)
        moves = runs.outputs(rows) - windows.reshape(len(windows), runs.memory, -1)[:, -1, :p]
        jacobians = None if model is None else model.linearise(windows)[1]
        pushes = np.hstack([basis.features(windows), moves / runs.units])
        effects = runs.propagate(jacobians, pushes)
        # What the coefficients must explain: the errors, and all that the model's own moves did.
        targets = (runs.outputs() - runs.outputs(rows)) / runs.units
        targets += np.einsum("tijj->ti", effects[..., -p:])
        self._basis, self._folds, size = basis, [], np.sqrt(runs.counted.sum())
        for fold in range(FOLDS):
            own = runs.fold.ravel() == fold
            design = effects[own, :, :, :-p].reshape(-1, p * basis.size) / size
            target = targets[own].ravel() / size
            self._folds.append((design, target, design.T @ design, design.T @ target))
        self.gram = np.sum([gram for _, _, gram, _ in self._folds], axis=0)
        self.moments = np.sum([moments for _, _, _, moments in self._folds], axis=0)
        self.penalised = np.tile(np.arange(basis.size) >= basis.free, p)
        self._p = p

    def fit(self, penalty: float) -> Fit:
        solution = _solve(self.gram, self.moments, penalty * self.penalised)
        return Fit(self._basis, solution.reshape(self._p, -1), penalty)

    def held_out(self, penalty: float) -> Array:
        """Estimate each fold's part of the squared score, had the fit not seen that fold."""
        ridge, squares = penalty * self.penalised, []
        for design, target, gram, moments in self._folds:
            errors = target - design @ _solve(self.gram - gram, self.moments - moments, ridge)
            squares.append((errors.reshape(-1, self._p) ** 2).sum(axis=0))
        return _fold_scores(np.array(squares))


def refine(runs: Runs, fit: Fit, steps: int, growth: float) -> tuple[Fit, GaussNewtonStep]:
    """Take Levenberg-Marquardt steps. Return the fit, and the last linearisation."""
    damping, cost = 1e-6, fit.cost(runs, growth)
    for _ in range(steps):
        problem = GaussNewtonStep(runs, fit.basis, fit.model)
        ridge, now, before = fit.penalty * problem.penalised, fit.coefficients.ravel(), cost
        downhill = problem.moments - problem.gram @ now - ridge * now
        while cost == before and damping < 10:
            step = _solve(problem.gram, downhill, ridge + damping * problem.gram.diagonal())
            trial = replace(fit, coefficients=(now + step).reshape(fit.coefficients.shape))
            if (new := trial.cost(runs, growth)) < cost:
                fit, cost, damping = trial, new, damping / 30
            else:
                damping *= 30
        if cost >= 0.99 * before:
            break
    return fit, problem


def _fold_scores(squares: Array) -> Array:
    """Turn each fold's part of each output's mean squared error (FOLDS, p) into one number a fold.

    They add up to the geometric mean over the outputs, so a noisy output does not drown the others.
    """
    totals = (squares := squares + FLOOR**2).sum(axis=0)
    return (squares / totals).mean(axis=1) * np.exp(np.log(totals).mean())


def fastest_mode(model: NARX) -> float:
    """Return the spectral radius of the linear part."""
    p = len(model.offset)
    lags = model.output_lags(model.linear).reshape(p, -1)
    lags = lags[:, np.argmax(lags.any(axis=0)) // p * p :]
    return float(np.abs(np.linalg.eigvals(np.vstack([np.eye(lags.shape[1])[p:], lags]))).max())


def _solve(gram: Array, moments: Array, ridge: Array) -> Array:
    diagonal = np.diag(ridge + 1e-11 * gram.diagonal() + 1e-100)
    return cho_solve(cho_factor(gram + diagonal, check_finite=False), moments, check_finite=False)
