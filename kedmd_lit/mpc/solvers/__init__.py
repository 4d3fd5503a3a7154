"""Three ways to solve the one optimal control problem."""
