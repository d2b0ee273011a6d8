"""A user's function as an evaluator of batches: tracing, derivatives, workers, fingerprints."""
