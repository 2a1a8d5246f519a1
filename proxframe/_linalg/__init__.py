"""Linear algebra on stacks of symmetric matrices. Nothing here knows the problem."""
