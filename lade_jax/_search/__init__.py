"""The loop on the host, which owns the budget, the solutions and the stopping."""
