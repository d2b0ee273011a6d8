"""One run on the host: its tables, how solutions enter them, and how it divides its budget."""
