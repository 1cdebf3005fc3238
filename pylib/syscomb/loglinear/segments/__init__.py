"""Scoring whole Kaldi lattices, phone segment by phone segment."""
