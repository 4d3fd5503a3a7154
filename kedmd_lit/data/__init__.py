"""Samples of a plant: clusters with their regression, and transitions from logs.

The chapters *Kernel EDMD for control* and *Your own data* derive it. Start reading at
``clusters.py``.
"""

from ._checks import spanned_boxes
from ._regression import least_squares_by_cluster, pin_cluster, regress_clusters
from .clusters import ClusterData, sample_clusters
from .grouping import Grouping, group_samples
from .logs import read_log
from .transitions import Transitions

__all__ = ["sample_clusters", "ClusterData", "regress_clusters"]
__all__ += ["Transitions", "read_log", "group_samples", "Grouping"]
