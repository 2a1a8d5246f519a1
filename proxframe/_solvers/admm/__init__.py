"""ADMM: `plain` for one term, and `consensus` for several."""
