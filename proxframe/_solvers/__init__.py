"""The solvers of one block of variables. `problem` is their interface, and `choose` picks one."""
