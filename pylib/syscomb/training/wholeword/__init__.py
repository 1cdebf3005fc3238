"""Whole-word HMMs, and structured SVMs over their segments (Zhang and Gales)."""
