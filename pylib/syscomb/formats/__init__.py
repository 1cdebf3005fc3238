"""Kaldi and NIST files in and out: the only code that knows a byte layout."""
