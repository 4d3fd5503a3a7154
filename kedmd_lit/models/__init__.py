"""Surrogates of a plant: how they are fitted, judged and stored.

The chapters *The Koopman operator and kernel EDMD* and *Kernel EDMD for control* derive it, and
*Beyond the paper* and *Your own data* extend it. Start reading at ``cluster_fit.py``.
"""

from .cluster_fit import fit_surrogate
from .equilibria import find_equilibrium
from .kernel_selection import Selection, select_kernel
from .koopman import ControlKoopman, Koopman, fit_control_koopman, fit_koopman
from .surrogate import Surrogate, load_surrogate
from .transition_fit import fit_transitions
from .validation import PredictionErrors, Validation, prediction_errors

__all__ = ["fit_koopman", "Koopman", "fit_control_koopman", "ControlKoopman"]
__all__ += ["fit_surrogate", "Surrogate", "select_kernel", "Selection", "find_equilibrium"]
__all__ += ["fit_transitions", "Validation", "prediction_errors", "PredictionErrors"]
__all__ += ["load_surrogate"]
