"""Normalising, merging and deciding on hits."""
