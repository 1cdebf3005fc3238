"""Light supervision: finding the true parts of loose transcripts (Bell et al. 2014, 4.2)."""
