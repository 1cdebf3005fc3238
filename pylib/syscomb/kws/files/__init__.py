"""NIST's and Kaldi's files for keyword search."""
