"""The proximal point dual Newton algorithm of Zhang, Zhang, Sun and Toh (2020).

`proximal_point` is the paper's Algorithm 2, and `dual_newton` its Algorithm 1.
"""
