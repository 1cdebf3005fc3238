"""Stages 11 and 12: indexing and searching all of an experiment's lattices."""
