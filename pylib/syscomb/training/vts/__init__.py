"""Vector Taylor series (VTS) compensation of Gaussians for noise and channel."""
