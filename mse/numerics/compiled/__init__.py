"""Numerics for Numba, which is the extra `fast`. Only a compiled kernel may import these modules."""
