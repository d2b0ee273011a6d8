"""Compiled descents from many starts, for many cases or runs at once."""
