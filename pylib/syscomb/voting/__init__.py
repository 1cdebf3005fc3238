"""Combination of transcripts and word posteriors: ROVER, CNC and the learnt voter."""
