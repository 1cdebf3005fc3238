"""Cutting long recordings into utterances (Bell et al. 2014, section 2)."""
