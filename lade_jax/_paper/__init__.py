"""The `paper` preset: Section III of the paper, a file for each mechanism."""
