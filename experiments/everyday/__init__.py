"""The everyday benchmark: ordinary problems whose answers are known."""
