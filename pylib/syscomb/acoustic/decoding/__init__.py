"""Graphs and decodes, made with Kaldi's programs."""
