"""Serving a call: from its options to the searches that it needs, and on to its result."""
