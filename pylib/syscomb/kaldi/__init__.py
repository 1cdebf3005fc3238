"""Kaldi's models, its lang and data directories, and its programs."""
