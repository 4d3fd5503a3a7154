"""All plants that fit some samples, given bounds on the second derivatives and on the noise."""

import copy
from typing import Any

import numpy as np

from .._support import Array, ArrayLike, Indices, as_bounds, require_type, round_up, show, with_one
from ..data import ClusterData, Transitions, spanned_boxes
from ..geometry import Box, as_pairs, farthest_first, hull, joined
from ._samples import HessianBound, Neighbours, SampledEstimate, remainder

_REWEIGHTINGS, _REFUTATION_ROUNDS, _MOST_TESTS, _BATCH = 6, 25, 1500, 250


class SetMembership:
    """The plants ``x_next = F(x, u)`` that agree with the samples and with two bounds.

    F need not be affine in u, and is never called. Near a point, weights W that reproduce affine
    functions turn the samples into an estimate of F and its Jacobian. By Taylor's theorem that errs
    by at most ``|W| (noise + d' H d / 2)``, where d is each sample's distance from the point.

    Parameters
    ----------
    data : ClusterData or Transitions
    second_derivative : float, array_like of shape (n,) or (n, n + m, n + m), or callable
        A bound H on ``|d^2 F_i / dz_a dz_b|`` for z = (x, u): for all i, a and b, for each i, or
        for each entry. It must hold on the least box that contains the samples and every point
        asked about; for a `SafetyFilter`, its constraints. Zeros are worth more than samples. A
        function takes a `Box` in z and returns a bound that holds there. It is called 2,000 times,
        and again if a later question reaches beyond the samples. F must have a continuous gradient,
        which rules out a saturation or a dead zone.
    noise : float or array_like, shape (n,)
        A bound on the error of each `x_next`, including any disturbance that acted then. The
        samples' x and u count as exact. If x was read with an error of at most e, as in a log, add
        ``|dF/dx| e``.

    Raises
    ------
    ValueError
        If the data refute the bounds. Passing that test does not prove them.

    Examples
    --------
    >>> x, u = Box([-1, -1], [1, 1]).sample(100).T
    >>> plants = SetMembership(Transitions(x, u, np.sin(x) + u), [[[1, 0], [0, 0]]])
    >>> np.round(plants.enclose(0.5, 0.2), 2).ravel()  # sin(0.5) + 0.2 = 0.679
    array([0.68, 0.68])
    """

    def __init__(
        self, data: ClusterData | Transitions, second_derivative: Any, noise: ArrayLike = 0
    ) -> None:
        self._z, self.state_box, self.input_box = _samples_of(data)
        self._y, self.sampling_time = data.x_next, data.sampling_time
        # It is read again if the box grows, and the caller may edit an array before that.
        self._given = H if callable(H := second_derivative) else copy.deepcopy(H)
        self.noise = as_bounds(noise, "noise", self.state_box)
        self._rounding = 64 * np.finfo(float).eps * np.abs([self._y, data.x]).max(axis=(0, 1))
        box = hull(joined(x=self.state_box, u=self.input_box), self._z)
        self._hessian = HessianBound(second_derivative, self.state_box.dim, box)
        # An axis counts by how much it adds to the remainder.
        typical = np.median(self._hessian.table, axis=range(box.dim))
        sizes = (1 / self.state_box.half_widths) @ (typical @ box.half_widths) * box.half_widths
        metric = np.sqrt(sizes / max(sizes.max(), 1e-300) + 1e-4) / box.half_widths
        self._neighbours = Neighbours(self._z, metric)
        self._require_consistent()

    def __repr__(self) -> str:
        return f"SetMembership({len(self._z):,} samples, noise {show(self.noise)})"

    def enclose(self, x: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
        """Return `(lower, upper)` of the next state, a proved bound for every plant of the set.

        They have shape (n,) for one pair, and (P, n) for batches. They are infinite if the samples
        do not vary along every axis.
        """
        *pair, single = as_pairs(x, u, self.state_box, self.input_box)
        plants, sides = self._covering(z := np.hstack(pair)), []
        for start in range(0, len(z), _BATCH):
            estimate, *errors = plants._local(z[start : start + _BATCH])
            sides.append([(estimate + sign * sum(errors))[..., 0] for sign in (-1, 1)])
        lower, upper = np.concatenate(sides, axis=1)[:, 0 if single else slice(None)]
        return lower, upper

    def _covering(self, z: Array) -> "SetMembership":
        """Return the same set, with the bound tabulated as far as the points z."""
        wider = copy.copy(self)
        if (box := hull(self._hessian.box, z)) != self._hessian.box:
            wider._hessian = HessianBound(self._given, self.state_box.dim, box)
        return wider

    def _local(self, z: Array) -> list[Array]:
        """Estimate ``[F | dF/dz]`` at each row of z; bound the errors from noise and from spacing.

        Any weights that reproduce affine functions are sound. Reweighting makes the errors small.
        """
        design, scales, y, remainders = self._regression(z, self._neighbours(z))
        noise, eye = self.noise + self._rounding, np.eye(design.shape[-1])
        bounds = _floored(remainders + noise[:, None])[:, :, None]
        variances = np.repeat(bounds**-2, len(eye), axis=2)
        for _ in range(_REWEIGHTINGS):  # one weighted l1 problem for each output and each row of W
            W = variances * (_solve(design, variances, eye) @ design[:, None].mT)
            variances = (np.abs(W) + 1e-6 * np.abs(W).max(axis=-1, keepdims=True)) / bounds
        W += (eye - W @ design[:, None]) @ W
        estimate = np.einsum("pijk,pik->pij", W, y - y[..., :1])
        from_noise = np.abs(W).sum(axis=-1) * noise[:, None]
        from_spacing = np.einsum("pijk,pik->pij", np.abs(W), remainders)
        # What W misses of an affine function is paid for, and must be next to nothing.
        missed = np.abs(eye - W @ design[:, None]).sum(axis=-1)
        size = (np.abs(estimate) + from_noise + from_spacing).max(axis=-1, keepdims=True)
        from_spacing += np.where(missed.max(-1, keepdims=True) < 1e-6, 2 * missed * size, np.inf)
        estimate[..., 0] += y[..., 0]
        return [part / scales for part in (estimate, from_noise, from_spacing)]

    def _regression(self, z: Array, rows: Any) -> tuple[Array, Array, Array, Array]:
        """Return the samples' regressors (1, d), their scales, their y and their remainders."""
        d = self._z[rows] - z[:, None]
        design = np.concatenate([np.ones_like(d[..., :1]), d], axis=-1)
        scales = np.abs(design).max(axis=1, keepdims=True) + 1e-100
        H = self._hessian.between(z[:, None], self._z[rows])
        return design / scales, scales, self._y[rows].mT, remainder(H, np.abs(d)).mT

    def _require_consistent(self) -> None:
        """Refuse the bounds if some samples lie too far from every affine function.

        Weights c with ``c' (1, d) = 0`` leave only noise and remainders in ``c' y``. Lawson's
        iteration finds the c that refute most. Each sample takes part in at least one test.
        """
        order = self._neighbours.order
        stride = min(1 + len(order) // _MOST_TESTS, 16)
        groups = np.resize(order, (-(-len(order) // stride), stride))
        batches = np.array_split(groups, 1 + len(groups) // _BATCH)
        excess, allowed = np.concatenate([self._misfit(group) for group in batches], axis=1)
        if not (refuted := excess > allowed).any():
            return
        multiples = np.where(refuted, excess / np.maximum(allowed, 1e-100), 1.0)
        test, output = np.unravel_index(multiples.argmax(), multiples.shape)
        least = round_up(1.01 * multiples.max(), 3)
        remedy = f"the least multiple of it that they allow is about {least:g}"
        remedy = remedy if least < 1e8 else "no multiple will do, as a zero in it is false"
        name, where = (self._hessian.box.names or ())[output], show(self._z[groups[test, 0]], 3)
        found = f"the data refute second_derivative, for {name} near (x, u) = {where}: {remedy}"
        low = round_up((excess - allowed).max(), 2)
        raise ValueError(f"{found}. Or else noise is too low, by {low:.2g} or more")

    def _misfit(self, groups: Indices) -> Array:
        """Return ``|c' y|`` less the noise, and the remainders' part, near each group."""
        z, noise = self._z[groups[:, 0]], (self.noise + self._rounding)[:, None]
        design, _, y, remainders = self._regression(z, np.c_[groups, self._neighbours(z)])
        bounds = _floored(remainders + noise)
        weights, residuals = bounds**-2, y - y[..., :1]
        for _ in range(_REFUTATION_ROUNDS):
            fit = _solve(design, weights[:, :, None], (weights * residuals @ design)[:, :, None])
            residuals = residuals - fit[:, :, 0] @ design.mT
            c = weights * residuals / (np.abs(weights * residuals).sum(-1, keepdims=True) + 1e-300)
            weights = (np.abs(c) + 1e-8) / bounds
        # Where samples are nearly collinear, the fit leaves a part of them in c.
        c -= c @ (span := np.linalg.qr(design)[0]) @ span.mT
        seen = np.abs((c * (y - y[..., :1])).sum(axis=-1)) - self._rounding
        return np.array([seen - np.abs(c).sum(-1) * noise.T, (np.abs(c) * remainders).sum(-1)])


def estimate_second_derivative(data: ClusterData | Transitions) -> Array:
    """Guess a `second_derivative` (n, n + m, n + m). It is a sampled estimate, and **no proof**.

    It is twice the largest curvature of quadratics that are fitted around 400 of the samples. A
    plant can bend between the samples by any amount, so a certificate that rests on this, or on a
    multiple of it, says that it is no proof. Converting the array, as with `float` or `np.where`,
    removes that mark and adds no certainty. Noise inflates the estimate.

    Examples
    --------
    >>> x, u = Box([-1, -1], [1, 1]).sample(100).T
    >>> print(estimate_second_derivative(Transitions(x, u, x**2 - x * u))[0, 0])
    [4. 2.] (a sampled estimate, and no proof)
    """
    z, states, inputs = _samples_of(data)
    units, (a, b) = joined(x=states, u=inputs).half_widths, np.triu_indices(z.shape[1])
    points, H = z[farthest_first(z / units, 400, 0)], np.zeros((states.dim, len(units), len(units)))
    for point, rows in zip(points, Neighbours(z, 1 / units)(points)):
        distances = np.linalg.norm(d := (z[rows] - point) / units, axis=1, keepdims=True)
        weights = (distances + np.median(distances)) ** -4  # far samples only fill in
        design = np.c_[with_one(d), d[:, a] * d[:, b]] * weights
        fit = np.linalg.lstsq(design, (data.x_next[rows] - data.x_next[rows[0]]) * weights)[0]
        H[:, a, b] = np.maximum(H[:, a, b], np.abs(fit[-len(a) :].T))
    return (2 * (H + H.mT) / np.outer(units, units)).view(SampledEstimate)


def _samples_of(data: ClusterData | Transitions) -> tuple[Array, Box, Box]:
    require_type(data, "data", ClusterData, Transitions)
    if isinstance(data, Transitions):
        return np.hstack([data.x, data.u]), *spanned_boxes(data)
    return np.hstack([data.x, data.u]), data.state_box, data.input_box


def _floored(bounds: Array) -> Array:
    """A sample at the point itself has the bound 0. That must not become an infinite weight."""
    typical = np.maximum(np.median(bounds, axis=-1, keepdims=True), 1e-100)
    return (bounds / typical).clip(1e-4, 1e8)


def _solve(design: Array, weights: Array, sides: Array) -> Any:
    """Solve the normal equations for the weights (P, n, J, K) and the sides (..., J, 1 + s)."""
    count, size = design.shape[1:]
    products = (design[..., None] * design[..., None, :]).reshape(-1, 1, count, size**2)
    gram = (weights @ products).reshape(*weights.shape[:-1], size, size)
    gram *= 1 + 1e-14 * np.eye(size)
    gram += 1e-200 * np.eye(size)
    return np.linalg.solve(gram, sides[..., None])[..., 0]
