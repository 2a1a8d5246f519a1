"""The problem as ADMM and Newton see it: packed, rescaled, and split into terms."""
