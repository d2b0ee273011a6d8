"""The local solver, which converges a point as far as rounding or noise allow, and its results."""
