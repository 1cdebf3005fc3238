"""Language models, and their costs on lattices."""
