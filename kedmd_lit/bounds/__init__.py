"""How wrong a model can be: the constants of Theorem 2, and a proved bound on the error.

The chapter *Kernel EDMD for control* derives it. Start reading at ``_theorem_constants.py``.
"""

from ._proved_error import ErrorBound, certify_error, why_not_affine
from ._theorem_constants import ClusterConstants, cluster_constants, estimate_lipschitz

__all__ = ["cluster_constants", "ClusterConstants", "estimate_lipschitz"]
__all__ += ["certify_error", "ErrorBound"]
