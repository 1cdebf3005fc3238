"""The lattice as flat arrays, and its algorithms."""
