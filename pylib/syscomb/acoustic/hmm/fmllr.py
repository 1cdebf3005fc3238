"""Feature-space MLLR (Gales, 1998): one affine transform that fits a speaker to a model."""

import numpy as np

from syscomb.core.arrays import F32, F32Matrix, F64Matrix
from syscomb.core.jit import simd_kernel
from syscomb.io.matrices import Matrix

MIN_COUNT = 500.0  # frames; Kaldi's default, like the number of iterations
ITERATIONS = 40

_FRAMES_PER_BLOCK = 2048
_MAX_CONDITION = 1e10


def identity(dim: int) -> F64Matrix:
    return np.eye(dim, dim + 1)


class FmllrStats:
    """The statistics beta, K and G of the auxiliary function, over extended frames (x, 1)."""

    def __init__(self, dim: int) -> None:
        self.count = 0.0
        self.linear = np.zeros((dim, dim + 1))
        self._pairs = np.triu_indices(dim + 1)
        self._quadratic = np.zeros((dim, len(self._pairs[0])))

    def add(self, feats: Matrix, weights: F32, means_invvars: Matrix, inv_vars: Matrix) -> None:
        """Add frames, each with the parameters of its Gaussians averaged by their posteriors."""
        extended = np.hstack([feats, np.ones((len(feats), 1))]).astype(np.float32)
        self.count += float(weights.sum(dtype=np.float64))
        for t in range(0, len(feats), _FRAMES_PER_BLOCK):
            block = slice(t, t + _FRAMES_PER_BLOCK)
            self.linear += (means_invvars[block] * weights[block, None]).T @ extended[block]
            products = _upper_products(extended[block])
            self._quadratic += (inv_vars[block] * weights[block, None]).T @ products

    @property
    def quadratic(self) -> Matrix:
        """G, of shape (dim, dim + 1, dim + 1)."""
        dim = len(self.linear)
        rows, columns = self._pairs
        full = np.empty((dim, dim + 1, dim + 1))
        full[:, rows, columns] = full[:, columns, rows] = self._quadratic
        return full

    def objective(self, transform: Matrix) -> float:
        """Return the auxiliary function for each frame, less a constant."""
        curvature = np.einsum("ij,ijk,ik->", transform, self.quadratic, transform)
        fit = (transform * self.linear).sum() - 0.5 * curvature
        return float(np.linalg.slogdet(transform[:, :-1])[1] + fit / self.count)

    def estimate(self, start: F64Matrix) -> F64Matrix | None:
        """Return the best (dim, dim + 1) transform; None if the frames cannot determine one."""
        quadratic = self.quadratic
        if self.count < MIN_COUNT or not np.isfinite(quadratic).all():
            return None
        eigenvalues = np.linalg.eigvalsh(quadratic)
        if (eigenvalues[:, 0] * _MAX_CONDITION <= eigenvalues[:, -1]).any():
            return None
        inverses = np.asarray(np.linalg.inv(quadratic), np.float64).reshape(-1, len(start) + 1)
        transform = start.copy()
        for _ in range(ITERATIONS):
            cofactors = np.ascontiguousarray(np.linalg.inv(transform[:, :-1]).T)
            _update_rows(transform, cofactors, inverses, self.linear, self.count)
        return transform if np.isfinite(transform).all() else None


@simd_kernel
def _upper_products(x: F32Matrix) -> F32Matrix:
    """Return the upper triangle of each row's outer product with itself."""
    size = x.shape[1]
    products = np.empty((len(x), size * (size + 1) // 2), np.float32)
    for t in range(len(x)):
        first = 0
        for i in range(size):
            tail, out = x[t, i:], products[t, first:]
            factor = tail[0]
            for j in range(size - i):
                out[j] = factor * tail[j]
            first += size - i
    return products


@simd_kernel
def _update_rows(
    transform: F64Matrix, cofactors: F64Matrix, inverses: F64Matrix, linear: F64Matrix, count: float
) -> None:
    """Give each row in turn its best value, in place.

    `cofactors` is the transposed inverse of the square part. A rank-one correction keeps it
    current, where Kaldi inverts the matrix again for every row.
    """
    dim = len(transform)
    along, base = np.empty(dim + 1), np.empty(dim + 1)
    for i in range(dim):
        for j in range(dim + 1):
            row = inverses[i * (dim + 1) + j]
            a, b = 0.0, row[dim] * linear[i, dim]
            for k in range(dim):
                a += row[k] * cofactors[i, k]
                b += row[k] * linear[i, k]
            along[j], base[j] = a, b
        e1 = e2 = 0.0
        for j in range(dim):
            e1 += cofactors[i, j] * along[j]
            e2 += cofactors[i, j] * base[j]
        # Of the two roots of e1 x^2 + e2 x = count, the smaller in size is the maximum.
        step = 2 * count / (e2 + np.copysign(np.sqrt(e2 * e2 + 4 * e1 * count), e2))
        for j in range(dim + 1):
            transform[i, j] = step * along[j] + base[j]
        for k in range(dim):
            cofactors[i, k] /= step * e1 + e2
        for j in range(dim):
            if j != i:
                overlap = 0.0
                for k in range(dim):
                    overlap += cofactors[j, k] * transform[i, k]
                for k in range(dim):
                    cofactors[j, k] -= overlap * cofactors[i, k]
