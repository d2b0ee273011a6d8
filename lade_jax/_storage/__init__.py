"""What is stored, in formats of its own, and how the files of earlier releases are read."""
