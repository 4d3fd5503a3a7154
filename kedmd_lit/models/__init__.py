"""Surrogates of a plant: how they are fitted, judged and stored.

The chapters *The Koopman operator and kernel EDMD* and *Kernel EDMD for control* derive it, and
*Beyond the paper* and *Your own data* extend it. Start reading at ``_cluster_fit.py``.
"""

from .._support import Pair  # released as kedmd_lit.equilibria.Pair
from ._cluster_fit import fit_surrogate
from ._equilibria import find_equilibrium
from ._kernel_map import KernelBasis, KernelMap
from ._kernel_selection import Selection, search_supports, select_kernel
from ._koopman import ControlKoopman, Koopman, fit_control_koopman, fit_koopman
from ._loading import load_surrogate
from ._log_checks import require_exciting_inputs, screened
from ._narx import NARX
from ._output_model import OutputModel, OutputValidation
from ._residuals import judge_residuals
from ._surrogate import Surrogate
from ._transition_fit import fit_transitions
from ._validation import PredictionErrors, Validation, prediction_errors

__all__ = ["fit_koopman", "Koopman", "fit_control_koopman", "ControlKoopman"]
__all__ += ["fit_surrogate", "Surrogate", "select_kernel", "Selection", "find_equilibrium"]
__all__ += ["fit_transitions", "Validation", "prediction_errors", "PredictionErrors"]
__all__ += ["load_surrogate"]
