"""ADMM for several terms, in which every entry of every term learns a step of its own.

The loss and each term work on their own copy of what they see of X, and a projection makes the
copies agree. Arrays stack the rows of the loss and of the terms, each entry in a unit in which its
step is 1.
"""
