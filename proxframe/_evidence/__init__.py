"""What the data say of each pair of variables, without a solve: tests and intervals.

A *table* here has one variable a row. Only the products of its rows matter, so its columns may be
samples or a factor of their covariance.
"""
