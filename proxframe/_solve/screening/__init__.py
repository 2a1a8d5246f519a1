"""Exact screening into independent blocks.

Variables i and j may lie in different blocks exactly when −w S[:, i, j] is a subgradient of φ at
zero, that is, when its prox vanishes. The covariances are visited tile by tile.
"""
