"""Threads, BLAS and LAPACK: how the work reaches the machine. Nothing here knows the problem."""
