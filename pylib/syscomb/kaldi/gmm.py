"""Diagonal-covariance Gaussian mixtures, one for each pdf."""

from dataclasses import dataclass

from syscomb.core.arrays import F32, I64, F32Matrix


@dataclass(frozen=True, eq=False)
class Gmms:
    """Pdf `p` has the Gaussians `starts[p]:starts[p + 1]`, at least one.

    A Gaussian's weighted log-density at `x` is
    `gconsts + means_invvars . x - 0.5 inv_vars . x^2`.
    """

    starts: I64
    gconsts: F32  # -inf for a Gaussian of weight zero
    means_invvars: F32Matrix  # (Gaussians, dim)
    inv_vars: F32Matrix

    @property
    def num_pdfs(self) -> int:
        return len(self.starts) - 1

    @property
    def dim(self) -> int:
        return int(self.inv_vars.shape[1])
