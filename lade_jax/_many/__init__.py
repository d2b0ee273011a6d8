"""Descents for many cases at once. Cases that they cannot settle go on to a search of their own."""
