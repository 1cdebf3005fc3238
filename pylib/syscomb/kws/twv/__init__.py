"""Scoring hits against a reference: term-weighted value and its relatives."""
