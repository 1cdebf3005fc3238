"""Stage 13: an experiment's figures, as results.json, a closing table and report.html."""
