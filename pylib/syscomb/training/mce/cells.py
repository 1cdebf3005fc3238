"""Likelihoods and statistics of just those pairs of a frame and a pdf that a lattice uses.

A lattice touches a few pdfs in each frame, out of thousands, and its arcs share most of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from syscomb.acoustic.hmm.gmm import coefficients
from syscomb.core.arrays import F32, F64, I32, I64, F32Matrix, F64Matrix, ranges
from syscomb.core.jit import simd_kernel
from syscomb.kaldi.gmm import Gmms
from syscomb.lattice.graph import Lattice

NEGLIGIBLE = 1e-6  # a Gaussian with less of its pdf's posterior gets no statistics


@dataclass(frozen=True, eq=False)
class Cells:
    """The distinct pairs, by pdf. Each frame of each arc is a visit to one of them."""

    frame: I32
    pdf: I32
    visitor: I32  # the arc of each visit
    visited: I32  # its cell
    tids: I32  # its transition id
    aligned: I32  # the cell of each frame of an alignment
    num_arcs: int

    @classmethod
    def of(cls, lat: Lattice, pdf_of_tid: I32, alignment: I32 | None = None) -> "Cells":
        """The lattice's transition ids, and the alignment's, must be the model's."""
        own = lat.tids[:0] if alignment is None else alignment
        length, start = lat.tid_end - lat.tid_begin, lat.state_times[lat.src]
        tids = lat.tids[ranges(lat.tid_begin, lat.tid_end)]
        frames = np.concatenate([np.arange(len(own)), ranges(start, start + length)])
        pdfs = pdf_of_tid[np.concatenate([own, tids])].astype(np.int64)
        width = max(lat.num_frames, len(own), 1)
        keys, cell = np.unique(pdfs * width + frames, return_inverse=True)
        arcs = np.repeat(np.arange(lat.num_arcs), length)
        columns = keys % width, keys // width, arcs, cell[len(own) :], cell[: len(own)]
        frame, pdf, visitor, visited, aligned = (column.astype(np.int32) for column in columns)
        return cls(frame, pdf, visitor, visited, tids, aligned, lat.num_arcs)

    def by_arc(self, values: F64) -> F64:
        """Sum the cells' values along each arc."""
        return np.bincount(self.visitor, values[self.visited], self.num_arcs).astype(np.float64)

    def by_cell(self, values: F64) -> F64:
        """Sum the values of the arcs that visit each cell."""
        return np.bincount(self.visited, values[self.visitor], len(self.pdf)).astype(np.float64)


class CellScorer:
    """A model, applied to cells. `terms` is always `acoustic.hmm.gmm.powers` of the features."""

    def __init__(self, gmms: Gmms) -> None:
        self.gmms, self._rows = gmms, coefficients(gmms)

    def __call__(self, cells: Cells, terms: F32Matrix) -> tuple[F64, F32]:
        """Return each cell's log-likelihood, and its Gaussians' posteriors, end to end."""
        if terms.shape[1] != self._rows.shape[1] or cells.frame.max(initial=-1) >= len(terms):
            raise ValueError(f"features of shape {terms.shape} do not fit the model or the cells")
        if cells.pdf.max(initial=0) >= self.gmms.num_pdfs:
            raise ValueError("a cell has a pdf that the model lacks")
        return _score(self._rows, self.gmms.starts, terms, cells.frame, cells.pdf)

    def add(self, cells: Cells, terms: F32Matrix, shares: F32, weights: F64, to: F64Matrix) -> None:
        """Add the weighted (x, x^2, 1) of each cell to the rows of its Gaussians in `to`.

        `shares` are the posteriors that a call gave for these cells and terms.
        """
        if to.shape != self._rows.shape or weights.shape != cells.pdf.shape:
            raise ValueError("expected a row for each Gaussian, and a weight for each cell")
        _add(self.gmms.starts, terms, cells.frame, cells.pdf, shares, weights, to)

    def count(self, cells: Cells, shares: F32, weights: F64, to: F64) -> None:
        """Like `add`, for the occupancies alone."""
        if to.shape != self.gmms.gconsts.shape or weights.shape != cells.pdf.shape:
            raise ValueError("expected a count for each Gaussian, and a weight for each cell")
        ones = np.ones((cells.frame.max(initial=0) + 1, 1), np.float32)
        _add(self.gmms.starts, ones, cells.frame, cells.pdf, shares, weights, to.reshape(-1, 1))


@simd_kernel
def _score(rows: F32Matrix, starts: I64, terms: F32Matrix, frame: I32, pdf: I32) -> tuple[F64, F32]:
    size = 0
    for cell in range(len(pdf)):
        size += starts[pdf[cell] + 1] - starts[pdf[cell]]
    loglikes, shares = np.empty(len(pdf)), np.empty(size, np.float32)
    end = 0
    for cell in range(len(pdf)):
        x, begin, best = terms[frame[cell]], end, np.float32(-np.inf)
        for gaussian in range(starts[pdf[cell]], starts[pdf[cell] + 1]):
            row, density = rows[gaussian], np.float32(0.0)
            for d in range(len(x)):
                density += row[d] * x[d]
            shares[end], best = density, max(best, density)
            end += 1
        total = np.float32(0.0)
        for i in range(begin, end):
            gap = shares[i] - best
            shares[i] = np.exp(gap) if gap > -16.0 else np.float32(0.0)
            total += shares[i]
        for i in range(begin, end):
            shares[i] /= total
        loglikes[cell] = best + math.log(np.float64(total))
    return loglikes, shares


@simd_kernel
def _add(
    starts: I64, terms: F32Matrix, frame: I32, pdf: I32, shares: F32, weights: F64, to: F64Matrix
) -> None:
    i = 0
    for cell in range(len(pdf)):
        x = terms[frame[cell]]
        for gaussian in range(starts[pdf[cell]], starts[pdf[cell] + 1]):
            if weights[cell] != 0.0 and shares[i] > NEGLIGIBLE:
                row, weight = to[gaussian], weights[cell] * shares[i]
                for d in range(len(x)):
                    row[d] += weight * x[d]
            i += 1
