"""Kernel EDMD: matrices that approximate Koopman operators.

The state surrogate does not need them. They propagate any other observable.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support import Array, ArrayLike, Brief, as_count, as_rows, read_only, require_memory
from ..data import ClusterData, regress_clusters
from ..geometry import Box, as_pairs
from ..interpolation import Interpolant, KernelCholesky, Wendland, as_values


@dataclass(frozen=True, eq=False, repr=False)
class Koopman(Brief):
    """The kernel EDMD approximation of the operator ``psi -> psi(F(.))``, from `fit_koopman`.

    Attributes
    ----------
    kernel : Wendland
    centers, images : ndarray, shape (d, n)
        The centres, and where F takes them.
    """

    kernel: Wendland
    centers: Array
    images: Array
    _cholesky: KernelCholesky

    @cached_property
    def matrix(self) -> Array:
        """``inv(K) @ K_F @ inv(K)``, shape (d, d), where ``K_F[i, j] = kernel(F(z_i), z_j)``.

        It takes an observable's values at the centres to the coefficients of its successor.
        """
        d = len(self.centers)
        require_memory(5 * d**2, f"the Koopman matrix of {d:,} centres", "use propagate instead")
        solve = self._cholesky.solve
        return read_only(solve(solve(self.kernel(self.centers, self.images)).T))

    def propagate(self, values: ArrayLike, steps: int = 1) -> Interpolant:
        """Approximate ``x -> psi(F(...F(x)))`` from the values (d, ...) of psi at the centres."""
        solve, given = self._cholesky.solve, as_values(values, len(self.centers))
        observable = Interpolant(self.kernel, self.centers, solve(given))
        for step in range(as_count(steps, "steps", 0)):
            if step:  # the matrix starts from values again, which smooths if it is regularised
                observable = replace(observable, coefficients=solve(observable(self.centers)))
            observable = replace(observable, coefficients=solve(observable(self.images)))
        return observable

    def worst_case_error(self, x: ArrayLike, x_next: ArrayLike) -> Array:
        """Return the largest one-step error at each state over all observables of norm 1.

        `x_next` holds the true successors of the states `x`, both (P, n). Each entry of the result
        (P,) is exact, and their supremum over the domain is the operator norm in Theorem 1. Values
        below ``1e-7 * sqrt(kernel.peak)`` are rounding noise.
        """
        n = self.centers.shape[1]
        states, successors = as_rows(x, "x", n), as_rows(x_next, "x_next", n)
        if len(states) != len(successors):
            needed = "x and x_next must have equally many rows"
            raise ValueError(f"{needed}; found {len(states)}, {len(successors)}")
        kernel, centers, solve = self.kernel, self.centers, self._cholesky.solve
        gram, moved, squares = kernel(centers), kernel(centers, self.images), []
        for start in range(0, len(states), 500):
            rows = slice(start, start + 500)
            weights = solve(moved @ solve(kernel(centers, states[rows])))
            pull = gram @ weights - 2 * kernel(centers, successors[rows])
            squares.append(kernel.peak + (weights * pull).sum(axis=0))
        return np.sqrt(np.maximum(np.concatenate(squares), 0.0))


@dataclass(frozen=True, eq=False, repr=False)
class ControlKoopman(Brief):
    """The paper's operators for a controlled plant, from `fit_control_koopman`.

    Attributes
    ----------
    operators : tuple of m + 1 Koopman
        Those of the drift g0 and of each column of G, taken as maps of the state.
    """

    operators: tuple[Koopman, ...]

    def predict(self, values: ArrayLike, x: ArrayLike, u: ArrayLike) -> Array:
        """Approximate ``psi(g0(x)) + sum_j u_j psi(g_j(x))`` from psi's values at the centres.

        That sum is ``psi(F(x, u))`` if psi is linear or u is 0, and in general not otherwise.
        Shapes of x and u are those of `Surrogate`.
        """
        sizes = self.operators[0].centers.shape[1], len(self.operators) - 1
        states, inputs, single = as_pairs(x, u, *(Box([0] * size, [1] * size) for size in sizes))
        terms = np.array([operator.propagate(values)(states) for operator in self.operators])
        predicted = terms[0] + np.einsum("jp...,pj->p...", terms[1:], inputs)
        return predicted[0] if single else predicted


def fit_koopman(
    kernel: Wendland, centers: ArrayLike, images: ArrayLike, regularization: float = 0.0
) -> Koopman:
    """Approximate the Koopman operator of a map F from ``images = F(centers)``, both (d, n).

    `regularization` is added to the diagonal of both copies of K.

    Examples
    --------
    >>> z = np.linspace(-1, 1, 21)
    >>> halving = fit_koopman(Wendland(dim=1, support=2), z, z / 2)
    >>> print(f"{halving.propagate(z**2, steps=2)(0.8):.3f}")
    0.040
    """
    points = read_only(as_rows(centers, "centers"))
    moved = read_only(as_rows(images, "images", points.shape[1]))
    if moved.shape != points.shape:
        raise ValueError(f"images must have the centres' shape {points.shape}; found {moved.shape}")
    return Koopman(kernel, points, moved, KernelCholesky(kernel, points, regularization))


def fit_control_koopman(
    data: ClusterData, kernel: Wendland, regularization: float = 0.0
) -> ControlKoopman:
    """Fit one operator for the drift and one for each input, from the cluster regression."""
    columns = np.moveaxis(regress_clusters(data), 2, 0)
    cholesky = KernelCholesky(kernel, data.centers, regularization)
    return ControlKoopman(tuple(Koopman(kernel, data.centers, g, cholesky) for g in columns))
