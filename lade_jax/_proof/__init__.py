"""Proving with interval arithmetic that no solution is missing. Nothing here knows the engine.

`lowering` turns a jaxpr into a `graph` of scalar operations, and a `tape` evaluates that on many
boxes at once. `covering` then cuts the box up until every part is empty or holds one solution.
All of it runs in NumPy, which neither flushes subnormal numbers nor reorders arithmetic.
"""
