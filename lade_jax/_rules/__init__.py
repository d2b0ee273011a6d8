"""Sameness, ties, order, starts and settling, as functions of arrays in NumPy or in JAX."""
