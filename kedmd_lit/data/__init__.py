"""Samples of a plant: clusters with their regression, and transitions from logs.

The chapters *Kernel EDMD for control* and *Your own data* derive it. Start reading at
``_clusters.py``.
"""

from ._clusters import ClusterData, sample_clusters
from ._faults import cross_correlation, excerpt, find_freezes, find_jumps, history
from ._grouping import Grouping, group_samples
from ._logs import read_log
from ._regression import pin_cluster, regress_clusters
from ._transitions import Transitions, as_sampling_time, require_same_rate, spanned_boxes

__all__ = ["sample_clusters", "ClusterData", "regress_clusters"]
__all__ += ["Transitions", "read_log", "group_samples", "Grouping"]
