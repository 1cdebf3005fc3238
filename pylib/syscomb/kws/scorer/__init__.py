"""The learnt hit scorer: from all sources' evidence to probabilities and decisions."""
