"""Compiled kernels: everything that knows Numba's insides."""
