"""What Ipopt's exit status means to a caller."""

from ..errors import InfeasibleError, SolverError


def failure_of(status: str) -> SolverError | None:
    if status == "Solve_Succeeded":
        return None
    if status == "Infeasible_Problem_Detected":
        return InfeasibleError("the problem is infeasible: Ipopt could not meet the constraints")
    return SolverError(f"Ipopt stopped without a solution: {status}")
