"""Learnt system combination and keyword search for Kaldi recognisers."""

__version__ = "0.3.1"
