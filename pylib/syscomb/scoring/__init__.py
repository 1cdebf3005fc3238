"""Word error rates, significance tests and keyword-search metrics."""
