"""A user's function as an evaluator of batches: variables, tracing, derivatives, workers."""
