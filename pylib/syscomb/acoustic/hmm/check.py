"""Finding what is wrong with a system before any job starts."""

import contextlib
import itertools
import os
from collections.abc import Callable

from syscomb.acoustic.hmm.features import (
    NormalisedFeatures,
    check_files,
    read_speaker_transforms,
    transform_keys,
)
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError, SyscombError
from syscomb.io.matrices import read_matrices
from syscomb.io.tables import parse_rspecifier, scp_by_key

_TRIED = 3  # utterances


def check_system(spec: SystemSpec) -> list[str]:
    """Return every problem that the system's files and its first utterances show."""
    if not os.path.isdir(spec.model):
        return [f"{spec.model}: no such model directory. Give one that holds final.mdl and tree."]
    system = AcousticSystem(spec)
    checks: list[Callable[[], object]] = [
        lambda: system.tree,
        lambda: system.phones,
        lambda: system.frame_shift,
        lambda: _SOURCES[system.kind](system),
    ]
    problems = []
    for check in checks:
        try:
            check()
        except SyscombError as error:
            problems.append(str(error))
    return list(dict.fromkeys(problems))


def _check_gmm(system: AcousticSystem) -> None:
    features = system.gmm_features
    utts = _first_utts(features.normalised)
    if system.needs_adaptation:
        _ = system.unadapted_gmms
        for utt in utts:
            features(utt)
        return
    list(system.adapted_features(utts))
    paths, speakers = system.decode_transforms, features.normalised.speakers
    if paths and not read_speaker_transforms(
        paths, transform_keys(speakers, speakers), system.gmms.dim
    ):
        raise InputError(
            f"{paths[0]}: no transform is for a speaker of {system.spec.data}. "
            "Give the data directory that was decoded."
        )


def _check_network(system: AcousticSystem) -> None:
    list(system.stream(_first_utts(system.network_features)))


def _check_table(system: AcousticSystem) -> None:
    rspecifier = str(system.spec.likelihoods)
    kind, name = parse_rspecifier(rspecifier)
    if name in ("", "-"):
        raise InputError(
            f"'{rspecifier}': jobs cannot share standard input. Name a file or command."
        )
    if kind == "scp":
        check_files(name, scp_by_key(name))
    with contextlib.closing(read_matrices(rspecifier)) as matrices:
        first = next(matrices, None)
    if first is None:
        raise InputError(f"'{rspecifier}' holds no matrices. Check the path.")
    system.checked(rspecifier, *first)


def _first_utts(features: NormalisedFeatures) -> list[str]:
    if not features.places:
        raise InputError(f"{features.scp}: empty. Compute the features first.")
    check_files(features.scp, features.places)
    return list(itertools.islice(features.places, _TRIED))


_SOURCES = {"gmm": _check_gmm, "nnet3": _check_network, "table": _check_table}
