"""A system's likelihoods for frames and phone segments."""
