"""The log-linear combination: features, losses, learners and rescoring."""
