"""Algorithms propose candidates. None reports a score: the model does that."""
