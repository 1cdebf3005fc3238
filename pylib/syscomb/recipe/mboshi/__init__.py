"""The stages of egs/mboshi that run the main recipe, and read its experiments."""
