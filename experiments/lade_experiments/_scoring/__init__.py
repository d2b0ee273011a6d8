"""The competitions' file format and scores."""
