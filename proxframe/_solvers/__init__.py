"""The solvers of one block of variables. Each takes an `interface.Problem`; `choose` picks them."""
