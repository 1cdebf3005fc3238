"""Language models: selecting text, estimating, mixing and pruning n-grams, and a recurrent LM."""
