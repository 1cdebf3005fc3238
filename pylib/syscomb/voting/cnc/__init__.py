"""Confusion network combination, and the weights of its sources."""
