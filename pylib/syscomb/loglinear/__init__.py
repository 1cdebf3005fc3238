"""The log-linear combination: joint features, losses, learners and rescoring."""
