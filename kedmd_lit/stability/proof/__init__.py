"""A proof, with numbers, that one given controller stabilises its plant.

The chapter *A proof with numbers* derives it. Start reading at ``_theorem.py``.
"""

from ._result import RunCheck, StabilityProof
from ._theorem import prove_stability
