"""Descents side by side. Nothing here knows the engine.

Arrays have a leading axis of L lanes. A point has D variables, and an evaluation M outputs: the
objective, which is minimised, and then the residuals and constraints.
"""
