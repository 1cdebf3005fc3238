"""Neural acoustic models, after Bell et al. (2014). They need PyTorch, an optional extra."""
