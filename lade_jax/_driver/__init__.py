"""The host's side: tracing an objective, batches and devices, checkpoints and files."""
