"""The computable constants in Theorem 2 and Lemma 1."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh

from .._support import require_memory, with_one
from ..data import ClusterData, regress_clusters
from ..geometry import Box, box_or
from ..interpolation import KernelCholesky, Wendland
from ..systems import PredictionModel, as_model


@dataclass(frozen=True)
class ClusterConstants:
    """The factors that multiply the cluster radius in Theorem 2.

    Attributes
    ----------
    inverse_norm : float
        The spectral norm of the inverse kernel matrix. Exact.
    pseudoinverse_norm : float
        The largest spectral norm of the pseudoinverse of ``U_i = [1; u]``. Exact.
    c_lower, c_upper : float
        Proved bounds on the constant c, which holds a maximum over 2**d sign vectors.
    """

    inverse_norm: float
    pseudoinverse_norm: float
    c_lower: float
    c_upper: float


def cluster_constants(data: ClusterData, kernel: Wendland) -> ClusterConstants:
    """Compute the constants of Theorem 2's second term for these data."""
    regress_clusters(data)  # names any cluster that has no pseudoinverse of full rank
    d = len(data.centers)
    require_memory(5 * d**2, f"the inverse kernel matrix of {d:,} centres", "use fewer centres")
    inverse = KernelCholesky(kernel, data.centers, 0.0).solve(np.eye(d))
    inverse_norm = float(eigvalsh(inverse, subset_by_index=[d - 1, d - 1])[0])

    regressors = with_one(data.u)
    grams = np.zeros((d, *regressors.shape[1:] * 2))
    np.add.at(grams, data.cluster, regressors[:, :, None] * regressors[:, None])
    pseudoinverse_norm = float(np.linalg.eigvalsh(grams)[:, 0].min() ** -0.5)

    most = min(d * inverse_norm, np.abs(inverse).sum())
    bounds = pseudoinverse_norm * np.sqrt(kernel.peak * np.array([_best_signs(inverse), most]))
    return ClusterConstants(inverse_norm, pseudoinverse_norm, *bounds.tolist())


def _best_signs(matrix: np.ndarray) -> float:
    """Return v'Mv for a good sign vector: set the signs in turn, then flip while that helps."""
    signs = np.zeros(len(matrix))
    for i, row in enumerate(matrix):
        signs[i] = 1.0 if row @ signs >= 0 else -1.0
    pull = matrix @ signs
    while (gains := matrix.diagonal() - signs * pull).max() > 1e-12 * (signs @ pull):
        i = gains.argmax()
        signs[i] *= -1
        pull += 2 * signs[i] * matrix[i]
    return float(signs @ matrix @ signs)


def estimate_lipschitz(
    model: PredictionModel,
    box: Box | None = None,
    *,
    norm: float = 2,
    samples: int = 4000,
    seed: int = 0,
) -> float:
    """Return the largest sampled norm of the Jacobian in x: which underestimates it.

    Parameters
    ----------
    model : PredictionModel
        Evaluated at the corners of its input box, where a control-affine model is steepest.
    box : Box, optional
        Defaults to the model's domain. Its corners are always among the samples.
    norm : {1, 2, numpy.inf}
    samples, seed : int

    Examples
    --------
    >>> from kedmd_lit import System
    >>> plant = System(lambda x, u: x**2 + u, Box(-1, 1), Box(-1, 1))
    >>> round(estimate_lipschitz(plant, samples=10), 6)
    2.0
    """
    f = as_model(model, "model")
    box = box_or(f.state_box, box, "box")
    if norm not in (1, 2, np.inf):
        raise ValueError(f"norm must be 1, 2 or numpy.inf; found {norm!r}")
    x = np.vstack([box.corners(), box.sample(samples, seed)])
    jacobians = np.concatenate([f.jacobian(x, u[None])[0] for u in f.input_box.corners()])
    return float(np.linalg.norm(jacobians, norm, axis=(1, 2)).max())
