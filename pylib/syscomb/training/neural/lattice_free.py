"""Lattice-free MMI over a bigram of pdfs: a sequence criterion as cheap as cross-entropy.

The denominator sums over every sequence of pdfs that the bigram allows. The numerator sums
over those that stay near the alignment, so a network need not copy a GMM's boundaries.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F32, I32, F32Matrix
from syscomb.core.jit import simd_kernel
from syscomb.kaldi.transitions import TransitionModel

MAX_RANGE = 30.0  # nats under a frame's best; single precision holds no more
LEAK = 1e-6  # the weight of a jump to any pdf, so that some path always survives
OFF_ALIGNMENT = 1e-8  # the numerator's weight for a pdf that the alignment does not have nearby


@dataclass(frozen=True, eq=False)
class PdfBigram:
    src: I32
    dst: I32
    weight: F32
    num_pdfs: int

    @classmethod
    def estimate(cls, pairs: Mapping[int, int], transitions: TransitionModel) -> "PdfBigram":
        """Take the counts of `pdf * num_pdfs + the next output's pdf`.

        Only the choice of the next phone has a probability. Steps within a phone weigh 1, as
        they all but do in a decoding graph.
        """
        keys, size = sorted(pairs), transitions.num_pdfs
        src, dst = (part.astype(np.int32) for part in np.divmod(np.array(keys, np.int64), size))
        _, _, forward, loop = transitions.tuples[transitions.tuples[:, 1] == 0].T
        enters = np.isin(dst, forward) & ~((src == dst) & np.isin(dst, loop))
        counts = np.array([pairs[key] for key in keys]) * enters
        weight = np.where(enters, counts / np.maximum(np.bincount(src, counts)[src], 1), 1.0)
        return cls(src, dst, weight.astype(np.float32), size)

    def objective(self, loglikes: np.ndarray, nearby: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log of the numerator over the denominator, and its gradient.

        loglikes : (chunks, frames, pdfs), as is the gradient.
        nearby : (chunks, frames, any) pdfs that the alignment has near each frame.
        """
        chunks, frames, pdfs = loglikes.shape
        relative = np.maximum(loglikes - loglikes.max(axis=2, keepdims=True), -MAX_RANGE)
        evidence = np.empty((frames, pdfs, 2 * chunks), np.float32)  # denominators, numerators
        evidence[..., :chunks] = np.exp(relative).transpose(1, 2, 0)
        evidence[..., chunks:] = evidence[..., :chunks] * np.float32(OFF_ALIGNMENT)
        chunk, frame = np.arange(chunks)[:, None, None], np.arange(frames)[:, None]
        evidence[frame, nearby, chunks + chunk] = evidence[frame, nearby, chunk]
        shares, totals = self._posteriors(evidence)
        gradient = shares[..., chunks:] - shares[..., :chunks]
        return float((totals[chunks:] - totals[:chunks]).sum()), gradient.transpose(2, 0, 1)

    def _posteriors(self, evidence: np.ndarray) -> tuple[np.ndarray, F32]:
        """Return each pdf's posteriors, and each chunk's log of the sum over paths.

        evidence : (frames, pdfs, chunks) likelihoods, above zero and at most about 1.
        """
        frames, pdfs, chunks = evidence.shape
        if pdfs != self.num_pdfs:
            raise ValueError(f"expected {self.num_pdfs} pdfs, got shape {evidence.shape}")
        rows = np.ascontiguousarray(evidence, np.float32).reshape(frames * pdfs, chunks)
        shares, totals = _forward_backward(self.src, self.dst, self.weight, rows, pdfs)
        return shares.reshape(evidence.shape), totals


@simd_kernel
def _forward_backward(
    src: I32, dst: I32, weight: F32, evidence: F32Matrix, pdfs: int
) -> tuple[F32Matrix, F32]:
    # The chunks are innermost, so that one vector instruction serves them all.
    frames, chunks = len(evidence) // pdfs, evidence.shape[1]
    alpha, scales = np.empty_like(evidence), np.zeros((frames, chunks), np.float32)
    totals = np.zeros(chunks, np.float32)
    for t in range(frames):
        now, seen, scale = alpha[t * pdfs : (t + 1) * pdfs], evidence[t * pdfs :], scales[t]
        now[:] = LEAK if t else 1.0
        before = alpha[max(t - 1, 0) * pdfs :]
        for arc in range(len(src) if t else 0):
            to, of, w = now[dst[arc]], before[src[arc]], weight[arc]
            for c in range(chunks):
                to[c] += w * of[c]
        for p in range(pdfs):
            for c in range(chunks):
                now[p, c] *= seen[p, c]
                scale[c] += now[p, c]
        for c in range(chunks):
            totals[c] += np.log(scale[c])
            scale[c] = 1 / scale[c]
        for p in range(pdfs):
            for c in range(chunks):
                now[p, c] *= scale[c]

    beta, ahead = np.ones((pdfs, chunks), np.float32), np.empty((pdfs, chunks), np.float32)
    for t in range(frames - 1, -1, -1):
        now, seen, leak = alpha[t * pdfs :], evidence[t * pdfs :], np.zeros(chunks, np.float32)
        for p in range(pdfs):
            for c in range(chunks):
                now[p, c] *= beta[p, c]
                ahead[p, c] = beta[p, c] * seen[p, c] * scales[t, c]
                leak[c] += np.float32(LEAK) * ahead[p, c]
        for p in range(pdfs):
            for c in range(chunks):
                beta[p, c] = leak[c]
        for arc in range(len(src)):
            to, of, w = beta[src[arc]], ahead[dst[arc]], weight[arc]
            for c in range(chunks):
                to[c] += w * of[c]
    return alpha, totals
