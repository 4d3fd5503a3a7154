"""Split a kernel matrix into small blocks, and skip those that the support makes zero."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._support import Array

_BLOCK_ROWS, _BLOCK_COLUMNS = 128, 192  # a block and its temporaries stay in the cache


def nonzero_blocks(points: Array, centers: Array, reach: float = 1.0) -> Iterator[tuple[Any, Any]]:
    """Yield groups of neighbouring points, each with the centres within `reach` of it.

    Both are given in units of the support.
    """
    centers, order = centers.T.copy(), np.arange(len(points))
    if len(points) > _BLOCK_ROWS:
        order = KDTree(points, leafsize=_BLOCK_ROWS // 2, balanced_tree=False).indices
    for start in range(0, len(points), _BLOCK_ROWS):
        rows = order[start : start + _BLOCK_ROWS]
        group = points[rows]
        gap = np.maximum(group.min(axis=0)[:, None] - centers, centers - group.max(axis=0)[:, None])
        near = np.flatnonzero((np.maximum(gap, 0.0) ** 2).sum(axis=0) < reach**2)
        for first in range(0, len(near), _BLOCK_COLUMNS):
            yield rows, near[first : first + _BLOCK_COLUMNS]
