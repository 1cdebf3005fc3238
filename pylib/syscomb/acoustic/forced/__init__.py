"""Forced alignment of word sequences by a Kaldi model, without Kaldi's programs."""
