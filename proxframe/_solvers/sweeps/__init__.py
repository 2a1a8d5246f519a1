"""Column sweeps: block coordinate ascent on the dual, for edgewise regularizers.

The iterate is W = S + Y/w. A visit to column j regresses variable j on a short list of others,
in all classes at once and with W as their covariance, and then renews row and column j of W. With
slopes β and residual precision d, the column of Θ is −βd off the diagonal, and d on it.
"""
