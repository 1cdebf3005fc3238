"""The experiment: config, stage state, cross-validation, choice of method and report."""
