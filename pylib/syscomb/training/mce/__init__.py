"""Adaptive boosted non-uniform MCE training of GMMs (Weng and Juang)."""
