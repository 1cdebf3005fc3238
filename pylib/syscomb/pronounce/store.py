"""Learning a lexicon's G2P model once, for all the jobs that need it."""

import hashlib
import os
from collections.abc import Mapping, Sequence

from syscomb.io.files import StrPath
from syscomb.io.once import made_once
from syscomb.io.records import RecordReader, record_writer
from syscomb.pronounce.g2p import G2P, Phones

FORMAT = ("g2p", 1)  # a change in how the model is learnt needs a new version too


def stored_g2p(lexicon: Mapping[str, Sequence[Phones]], folder: StrPath) -> G2P:
    """Return the same model as `G2P(lexicon)`.

    The file is named after the lexicon's content, so it is never stale.
    """
    digest = hashlib.sha256(repr((FORMAT, sorted(lexicon.items()))).encode()).hexdigest()
    path = os.path.join(folder, "g2p", digest[:16])
    return made_once(path, _read, lambda: G2P(lexicon), _write)


def _write(path: str, model: G2P) -> None:
    with record_writer(path, *FORMAT, {"graphones": model.graphones}) as write:
        write("ngrams", model.tables)


def _read(path: str) -> G2P:
    reader = RecordReader(path, *FORMAT)
    graphones = [(letter, tuple(phones)) for letter, phones in reader.meta["graphones"]]
    return G2P.of(graphones, dict(reader)["ngrams"])
