"""The `lade` command: benchmarks, sweeps, scores and reports."""
