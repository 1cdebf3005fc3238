"""Learning the weights: losses, priors and learners."""
