"""What the recipes in `egs` share: measuring a system, its tables, and the final combination."""
