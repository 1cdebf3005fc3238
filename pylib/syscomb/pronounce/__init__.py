"""Pronunciations for words that the lexicon lacks."""
