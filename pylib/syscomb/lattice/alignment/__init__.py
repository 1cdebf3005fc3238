"""Where a lattice's words and phones begin and end."""
