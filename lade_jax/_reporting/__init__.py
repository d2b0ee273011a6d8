"""From the tables of a search to a result, with its status and its doubts."""
