"""Whether a controller stabilises its plant: the bounds B_N, the index alpha_N, and its proof.

The chapters *Cost controllability*, *Practical asymptotic stability* and *A proof with numbers*
derive it. Start reading at ``_suboptimality.py``, and go on to ``_hypotheses.py`` or ``proof``.
"""

from ._growth import GrowthBounds, growth_bounds, perturbed_growth_bounds
from ._hypotheses import stability_report
from ._level_sets import LevelSet
from ._report import ReportLine, StabilityReport
from ._suboptimality import least_horizon, suboptimality_index, suboptimality_program
from .proof import RunCheck, StabilityProof, prove_stability

__all__ = ["growth_bounds", "GrowthBounds", "perturbed_growth_bounds"]
__all__ += ["suboptimality_index", "suboptimality_program", "least_horizon"]
__all__ += ["LevelSet", "stability_report", "StabilityReport", "ReportLine"]
__all__ += ["prove_stability", "StabilityProof", "RunCheck"]
