"""What makes JAX quick for many runs at once: records, rules for `vmap`, devices and options."""
