"""The Python of egs/earnings21."""
