"""ROVER: a vote over transcripts."""
