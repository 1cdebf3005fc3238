"""Language models and their texts in files."""
