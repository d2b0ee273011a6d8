"""Running an experiment: its pieces, its workers and its folder."""
