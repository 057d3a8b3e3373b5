"""Fused CPU kernels, which need numba. Each gives the same result as the torch or NumPy code of the same name."""
