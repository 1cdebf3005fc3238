"""Learning pronunciations from speech (Bell et al. 2014, section 4.2)."""
