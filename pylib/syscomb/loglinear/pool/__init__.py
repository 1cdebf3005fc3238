"""Pooling the systems' hypotheses, and scoring them with every scorer."""
