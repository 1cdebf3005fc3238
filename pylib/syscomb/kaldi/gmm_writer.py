"""Writing a Kaldi GMM model whose Gaussians are new and whose transitions are not."""

import itertools
import struct

import numpy as np
from numpy.typing import NDArray

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_output, read_bytes
from syscomb.io.matrices import encode_matrix
from syscomb.io.objects import BINARY_MARK
from syscomb.kaldi.gmm import Gmms
from syscomb.kaldi.moments import Moments


def write_gmm_model(path: StrPath, gmms: Gmms, *, like: StrPath) -> None:
    """Write `gmms` after the transition model of the file `like`: binary or text, as that is."""
    head, end, _ = read_bytes(like).partition(b"</TransitionModel>")
    if not end:
        raise InputError(f"{like}: not a Kaldi model. Check the path.")
    binary = head.startswith(BINARY_MARK)
    fields: dict[bytes, NDArray[np.floating]] = {
        b"<GCONSTS> ": gmms.gconsts,
        b"<WEIGHTS> ": Moments.of(gmms).weights,
        b"<MEANS_INVVARS> ": gmms.means_invvars,
        b"<INV_VARS> ": gmms.inv_vars,
    }
    with open_output(path) as stream:
        stream.write(head + end + b" <DIMENSION> " + _integer(gmms.dim, binary))
        stream.write(b"<NUMPDFS> " + _integer(gmms.num_pdfs, binary))
        for first, last in itertools.pairwise(gmms.starts.tolist()):
            body = (name + _reals(values[first:last], binary) for name, values in fields.items())
            stream.write(b"".join([b"<DiagGMM> ", *body, b"</DiagGMM> "]))


def _integer(value: int, binary: bool) -> bytes:
    return struct.pack("<bi", 4, value) if binary else b"%d " % value


def _reals(values: NDArray[np.floating], binary: bool) -> bytes:
    if values.ndim == 2:
        return encode_matrix(values, binary=binary).removeprefix(BINARY_MARK)
    if binary:
        return b"FV " + _integer(len(values), True) + values.astype("<f4").tobytes()
    return b" [ %s ]\n" % b" ".join(b"%.7g" % value for value in values.tolist())
