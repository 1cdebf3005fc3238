"""Where one system's files are, for one data set."""

import dataclasses
import typing
from dataclasses import dataclass

from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath

_FORMAT = ("system", 2)


@dataclass(frozen=True)
class SystemSpec:
    """Paths as the user gave them, with the set's name filled in."""

    name: str
    model: str  # a directory with final.mdl and tree
    data: str | None = None  # a data directory with feats.scp; not needed with `likelihoods`
    lang: str | None = None  # supplies phones.txt if the model's directory has none
    decode: str | None = None  # a SAT system takes its transforms from trans.N here
    transforms: str | None = None  # or else from here, where they are estimated
    ivectors: str | None = None  # a directory with ivector_online.scp and ivector_period
    likelihoods: str | None = None  # an rspecifier that stands in for features and scoring
    frame_subsampling_factor: int | None = None  # by default, the model's directory says
    transform_dir: str | None = None  # has the trans.N that the decode was made with


def write_spec(path: StrPath, spec: SystemSpec) -> None:
    content, version = dataclasses.asdict(spec), _FORMAT[1]
    if spec.transform_dir is None:  # the file stays as it was, and so do the jobs that read it
        del content["transform_dir"]
        version = 1
    write_document(path, _FORMAT[0], version, content)


def read_spec(path: StrPath) -> SystemSpec:
    document = read_document(path, *_FORMAT)
    document.setdefault("transform_dir", None)
    types = typing.get_type_hints(SystemSpec)
    for key, kind in types.items():
        if not isinstance(document[key], kind):
            raise InputError(f"{path}: '{key}' has the wrong type. Make the file again.")
    return SystemSpec(**{key: document[key] for key in types})
