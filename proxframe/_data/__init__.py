"""From tables of samples to covariances."""
