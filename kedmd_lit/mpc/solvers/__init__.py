"""Three ways to solve the one optimal control problem."""

from ._fast import Fast

SOLVERS = ("ipopt", "ipopt-executable", "fast")
