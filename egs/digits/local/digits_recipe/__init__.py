"""The stages of egs/digits."""
