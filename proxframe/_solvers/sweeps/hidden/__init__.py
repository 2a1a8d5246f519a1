"""Column sweeps for a sparse T less a low-rank L.

The covariance (T − L)⁻¹ is T⁻¹ + C, where C has the rank of L. Given C, the optimal T is that of
an ordinary problem for S − C. Given T, the optimal C comes from a few eigenvectors. So each sweep
is followed by a new C.
"""
