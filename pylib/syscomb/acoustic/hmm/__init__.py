"""Kaldi's HMM systems: their features, and their likelihoods for frames and phone segments."""
