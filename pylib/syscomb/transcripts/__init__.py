"""Transcripts: their formats, and the normalisers that make their spellings comparable."""
