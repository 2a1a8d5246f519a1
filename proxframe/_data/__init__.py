"""Covariances: given as matrices, or estimated from tables of samples."""
