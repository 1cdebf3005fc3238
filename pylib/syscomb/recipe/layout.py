"""Where things are in an experiment directory, and which systems and sets it has."""

from pathlib import Path
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.documents import read_document
from syscomb.io.files import StrPath, exists

EXPERIMENT_FORMAT = ("experiment", 1)
# experiment.json has these only if they are not empty or false.
LATER_NAMES = (
    "ctc_systems",
    "ctc_lm_systems",
    "pretrained_systems",
    "has_pool",
    "only_methods",
    "only_kws",
)


# Where each kind of file lies, under the experiment's directory. The stages' scripts have each
# as a variable, such as $lattices_dir.
PLACES = {
    "data": "data",
    "names": "names",
    "systems": "systems",
    "transcripts": "transcripts",
    "lattices": "lattices",
    "segments": "segments",
    "training": "training",
    "pool": "pool",
    "rescored": "rescored",
    "joint": "joint",
    "methods": "methods",
    "kws": "kws",
    "model": "model",
    "loglinear_model": "model/loglinear",
    "pool_model": "model/pool",
    "combination_model": "model/combination",
    "final": "final",
    "report": "report",
    "stages": "stages",
    "log": "log",
}


class Layout:
    """Paths in an experiment directory. The names come from the file that stage 0 wrote."""

    def __init__(self, directory: StrPath) -> None:
        self.dir = Path(directory)
        self.experiment = self.dir / "experiment.json"
        self.resolved_config = self.dir / "resolved.yaml"
        self.model, self.kws, self.report = map(self.place, ("model", "kws", "report"))
        self._read: dict[Path, dict[str, Any]] = {}

    def place(self, kind: str, *names: str | None) -> Path:
        return self.dir.joinpath(PLACES[kind], *filter(None, names))

    def data(self, set_name: str) -> Path:
        return self.place("data", set_name)

    def spec(self, system: str, set_name: str) -> Path:
        return self.place("systems", system, f"{set_name}.json")

    def outputs(self, system: str, set_name: str) -> Path:
        """Holds what we work out with a system's own model: transforms, or a network's output."""
        return self.place("systems", system, set_name)

    def transcripts(self, system: str, set_name: str) -> Path:
        return self.place("transcripts", system, set_name)

    def lattices(self, system: str, set_name: str | None = None) -> Path:
        return self.place("lattices", system, set_name)

    def rescored(self, variant: str, set_name: str | None = None) -> Path:
        return self.place("rescored", variant, set_name)

    def method(self, name: str, set_name: str | None = None) -> Path:
        return self.place("methods", name, set_name)

    def final(self, set_name: str | None = None) -> Path:
        return self.place("final", set_name)

    def names_file(self, key: str) -> Path:
        """What users often change stands apart, so that only the jobs that read it rerun."""
        apart = key in ("eval_sets", "methods", "kws_tasks")
        return self.place("names", f"{key}.json") if apart else self.experiment

    def _names(self, key: str) -> Any:
        path = self.names_file(key)
        if path not in self._read:
            if not exists(path):
                raise InputError(
                    f"{self.dir}: not an experiment directory (it has no {path.name}). "
                    "Give the config's `dir`, after stage 0 has run."
                )
            self._read[path] = read_document(path, *EXPERIMENT_FORMAT)
        return self._read[path].get(key, []) if key in LATER_NAMES else self._read[path][key]

    @property
    def tune(self) -> str | None:
        """The set to learn on, or None when an earlier experiment's model is applied."""
        return self._names("tune")

    @property
    def eval_sets(self) -> list[str]:
        return self._names("eval_sets")

    @property
    def sets(self) -> list[str]:
        return [self.tune, *self.eval_sets] if self.tune else self.eval_sets

    @property
    def systems(self) -> list[str]:
        return self._names("systems")

    @property
    def acoustic_systems(self) -> list[str]:
        """Systems that have likelihoods."""
        return self._names("acoustic_systems")

    @property
    def lattice_systems(self) -> list[str]:
        """Systems that have a decode of their own."""
        return self._names("lattice_systems")

    @property
    def transcript_systems(self) -> list[str]:
        """Systems whose hypotheses come as text, in a spelling of their own."""
        return self._names("transcript_systems")

    @property
    def ctc_systems(self) -> list[str]:
        """Systems with CTC log-probabilities, stored or from a pretrained model."""
        return self._names("ctc_systems")

    @property
    def ctc_lm_systems(self) -> list[str]:
        """Those of them that are searched both with a language model and without."""
        return self._names("ctc_lm_systems")

    @property
    def pretrained_systems(self) -> list[str]:
        return self._names("pretrained_systems")

    @property
    def methods(self) -> list[str]:
        return self._names("methods")

    @property
    def only_methods(self) -> list[str]:
        """The final method and its baseline, if a model is applied with no others."""
        return self._names("only_methods")

    @property
    def only_kws(self) -> list[str]:
        """In that case, the final method of keyword search."""
        return self._names("only_kws")

    @property
    def has_segments(self) -> bool:
        """Whether the log-linear model rescores Kaldi's lattices, phone segment by segment."""
        return bool("loglinear" in self.methods and self.acoustic_systems and self.lattice_systems)

    @property
    def has_pool(self) -> bool:
        """Whether it rescores the pool of all systems' hypotheses."""
        return bool(self._names("has_pool"))

    @property
    def kws_tasks(self) -> dict[str, str]:
        """For each set with a keyword task, the directory of its ecf.xml and kwlist.xml."""
        return self._names("kws_tasks")
