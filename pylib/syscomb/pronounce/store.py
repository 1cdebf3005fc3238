"""Learning a lexicon's G2P model once, for all the jobs that need it."""

import contextlib
import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from syscomb.core.errors import InputError, SyscombError
from syscomb.core.kernel_cache import locked
from syscomb.io.files import TOUCHED, StrPath
from syscomb.io.records import RecordReader, record_writer
from syscomb.pronounce.g2p import G2P, Phones

FORMAT = ("g2p", 1)  # a change in how the model is learnt needs a new version too


def stored_g2p(lexicon: Mapping[str, Sequence[Phones]], folder: StrPath) -> G2P:
    """Return the same model as `G2P(lexicon)`. The first caller learns it, while others wait.

    The file is named after the lexicon's content, so it is never stale, and no receipt names it.
    """
    digest = hashlib.sha256(repr((FORMAT, sorted(lexicon.items()))).encode()).hexdigest()
    path = os.path.join(folder, "g2p", digest[:16])
    try:
        return _read(path)
    except InputError:
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # a finished experiment may be read-only
                stack.enter_context(locked(Path(path).parent))
            with contextlib.suppress(InputError):
                return _read(path)
            model = G2P(lexicon)
            meta = {"graphones": model.graphones}
            with contextlib.suppress(SyscombError), record_writer(path, *FORMAT, meta) as write:
                write("ngrams", model.tables)
            return model
    finally:
        TOUCHED.inputs.discard(path)
        TOUCHED.outputs.discard(path)


def _read(path: str) -> G2P:
    reader = RecordReader(path, *FORMAT)
    graphones = [(letter, tuple(phones)) for letter, phones in reader.meta["graphones"]]
    return G2P.of(graphones, dict(reader)["ngrams"])
