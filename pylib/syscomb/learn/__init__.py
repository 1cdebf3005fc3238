"""Cross-validation folds, and the classifiers that several learners share."""
