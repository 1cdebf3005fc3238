"""How an experiment spells the words that it compares."""

import os
from dataclasses import dataclass, field, replace

from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath, exists
from syscomb.kaldi.data_dir import DataDir
from syscomb.transcripts.normalise import Normaliser

FORMAT = ("spelling", 1)
FILE = "spelling.json"
_SHARED = ("references", "outside", "scoring")


@dataclass(frozen=True)
class Spelling:
    """The compared spelling is the lexicon's, if there is one. By default nothing changes.

    `references` maps to it from the references' spelling, and `outside` from that of any
    recogniser. `systems` has better maps for some. `scoring` then applies to all alike.
    """

    references: Normaliser = field(default_factory=Normaliser)
    outside: Normaliser = field(default_factory=Normaliser)
    scoring: Normaliser = field(default_factory=Normaliser)
    systems: dict[str, Normaliser] = field(default_factory=dict)

    def system(self, name: str) -> Normaliser:
        return self.systems.get(name, self.outside)

    @property
    def is_fixed(self) -> bool:
        """Whether the user has named the one normaliser for all, so that nothing is learnt."""
        return self.outside == self.references

    @property
    def way_back(self) -> Normaliser:
        """The map that the final transcript must undo."""
        return replace(self.references, unit=self.scoring.unit)

    def write(self, path: StrPath) -> None:
        content = {key: getattr(self, key).as_json() for key in _SHARED}
        content["systems"] = {name: each.as_json() for name, each in self.systems.items()}
        write_document(path, *FORMAT, content)


def read_spelling(path: StrPath) -> Spelling:
    """A file that is not there, as in a model of an early release, changes nothing."""
    if not exists(path):
        return Spelling()
    stored = read_document(path, *FORMAT)
    systems = {name: Normaliser.from_json(each) for name, each in stored["systems"].items()}
    return Spelling(**{key: Normaliser.from_json(stored[key]) for key in _SHARED}, systems=systems)


def spelling_of(data: DataDir) -> Spelling:
    """Return what the recipe has stored in one of an experiment's data directories."""
    return read_spelling(os.path.join(data.path, FILE))
