"""Stage 9's measurements, for which every model rescores the lattices of the ML model."""

from collections.abc import Iterable
from pathlib import Path

from syscomb.acoustic.hmm.features import transform_files
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.io.files import copy_file, open_output, read_bytes
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.models import read_gmm_model
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import prune
from syscomb.recipe.egs import discriminative
from syscomb.recipe.egs.evaluate import SCORES, evaluate
from syscomb.training.mce.trial import rescored

SETS = ("tune", "test")
_SOURCE = "exp/tri3"
_WER_ACWT, _BEAM = 0.07, 6.0  # only the search needs all of a generous lattice


def measure(name: str, model: str, folder: Path) -> None:
    """Rescore `folder`'s lattices with a model, and store its result. `tune` sets the scales."""
    gmms = read_gmm_model(model)[1]

    def read(decode: DecodeDir, data: DataDir) -> list[Lattice]:
        each = Path(data.path).name
        lattices = list(rescored(gmms, _system(each), decode, data.utts))
        _write_pruned(lattices, SCORES / name / each, _WER_ACWT)
        return lattices

    discriminative.measure_search(name, SETS, folder / "lattices", folder / "kws", read)
    copy_file(folder / "lattices" / "words.txt", SCORES / name / "words.txt")
    evaluate(name, SETS, "data/{set}", "", "", "")


def propose(model: Path, folder: Path) -> None:
    """Propose a model for the last combination, with ordinary decodes made by rescoring."""
    gmms = read_gmm_model(model / "final.mdl")[1]
    for each in SETS:
        decode, out = DecodeDir(folder / f"decode_{each}"), model / f"decode_{each}"
        lattices = rescored(gmms, _system(each), decode, DataDir(f"data/{each}").utts)
        _write_pruned(lattices, out, 0.1)
        with open_output(out / "trans.1") as stream:
            stream.writelines(map(read_bytes, transform_files(f"{_SOURCE}/decode_{each}")))
    discriminative.propose(model)


def _system(set_name: str) -> AcousticSystem:
    """What gives every model its features and fMLLR transforms."""
    decode = f"{_SOURCE}/decode_{set_name}"
    return AcousticSystem(SystemSpec(_SOURCE, _SOURCE, f"data/{set_name}", decode=decode))


def _write_pruned(lattices: Iterable[Lattice], out: Path, acwt: float) -> None:
    with decode_writer(out, (1, 1)) as write:
        for lat in lattices:
            write(prune(lat, lat.costs(acwt), _BEAM))
