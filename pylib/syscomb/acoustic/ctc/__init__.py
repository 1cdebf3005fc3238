"""CTC systems: frames of token log-probabilities, scored, searched and aligned."""
