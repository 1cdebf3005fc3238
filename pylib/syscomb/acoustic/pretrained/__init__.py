"""Hugging Face speech models: running them on audio, and scoring hypotheses with them."""
