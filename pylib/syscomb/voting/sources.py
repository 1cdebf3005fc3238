"""The earlier name of `Ensemble`, until its last caller has moved."""

from collections.abc import Mapping

from syscomb.hypotheses.ensemble import Ensemble
from syscomb.hypotheses.sources import Role, Source
from syscomb.kaldi.data_dir import DataDir


class Sources(Ensemble):
    def __init__(self, paths: Mapping[str, str], data: DataDir) -> None:
        super().__init__([Source(name, Role.SYSTEM, path) for name, path in paths.items()], data)
