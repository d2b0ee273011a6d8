"""The audit, which `minimize` adds to a preset: it converges peaks, and tells optima apart."""
