"""Symbol tables: words.txt and phones.txt."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from syscomb.core.arrays import I32


class SymbolTable:
    """Names and their integer ids; 0 is epsilon.

    Names are compared and returned in Unicode NFC. `spelling` gives the form that the
    file had, which is the one to write where Kaldi's tools will compare bytes.
    """

    def __init__(self, spellings: Mapping[int, str]) -> None:
        self.spellings = dict(sorted(spellings.items()))
        self.names = {i: unicodedata.normalize("NFC", s) for i, s in self.spellings.items()}
        self.ids = {name: i for i, name in reversed(self.names.items())}
        self.size = max(self.names, default=0) + 1  # one more than the largest id

    @classmethod
    def of(cls, names: Iterable[str]) -> "SymbolTable":
        """Number the names from 1, after `<eps>`."""
        return cls({0: "<eps>"}).extended(names)

    def __contains__(self, name: str) -> bool:
        return name in self.ids

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    def __len__(self) -> int:
        return len(self.names)

    def spelling(self, name: str) -> str:
        """Return a name as the table's file spells it; an unknown name stays as it is."""
        return self.spellings[self.ids[name]] if name in self.ids else name

    def extended(self, names: Iterable[str]) -> "SymbolTable":
        """Return a table with the same ids, and new ones for the names that this lacks."""
        new = dict.fromkeys(n for n in names if unicodedata.normalize("NFC", n) not in self.ids)
        return SymbolTable({**self.spellings, **dict(enumerate(new, self.size))})

    def mapping_to(self, other: "SymbolTable") -> I32:
        """Return, for each id here, the id of the same name in `other`, or -1."""
        mapping = np.full(self.size, -1, dtype=np.int32)
        mapping[list(self.names)] = [other.ids.get(name, -1) for name in self.names.values()]
        mapping[0] = 0
        return mapping
