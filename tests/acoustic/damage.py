"""Feed damaged files to the binary readers under a memory cap, and print what came of each.

It is a process of its own so that a crash in a kernel fails a test instead of ending them all.
"""

import faulthandler
import gzip
import json
import os
import random
import resource
import struct
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from syscomb.acoustic.hmm.gmm import GmmScorer
from syscomb.core.errors import InputError
from syscomb.io.matrices import read_matrices
from syscomb.io.records import RecordReader, record_writer
from syscomb.kaldi.models import read_gmm_model, read_transition_model
from syscomb.kaldi.tree_file import read_tree
from syscomb.lattice.files.binary import encode
from syscomb.lattice.files.lattices import read_lattices
from syscomb.lattice.search import best_path

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 300
HEADROOM = 1 << 30  # bytes, beyond what the loaded libraries have mapped

TOPOLOGY = """<Topology> <TopologyEntry> <ForPhones> 1 2 </ForPhones>
<State> 0 {} <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State>
</TopologyEntry> </Topology>"""
TREE = """ContextDependency 3 1 ToPdf TE 1 3 ( NULL TE -1 2 ( CE 0 CE 1 )
SE 0 [ 0 2 ] { CE 2 SE 2 [ 1 ] { CE 3 CE 4 } } ) EndContextDependency"""
LATTICE = "u\n0 1 5 1,2,1_2_2\n0 2 6 2,1.5,3_4\n1 3 7 0.5,3,1\n2 3 0 1,1,3_4\n3 1,0,2\n\n"
EXTREMES = [0, 1, -1, 2, 255, 65536, 2**26 - 1, 2**31 - 1, -(2**31), 0x7FC00000, 0x7F800000]
WORDS = [b"", b"-1", b"0", b"99999999999999999999", b"2147483647", b"nan", b"1e99", b"]", b"\n"]


def kaldi(pipeline, text=""):
    command = ["bash", "-o", "pipefail", "-c", pipeline]
    return subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout


def use_transitions(path):
    model = read_transition_model(path)
    assert 0 <= model.pdf.min() <= model.pdf.max() < model.num_pdfs
    assert len(model.log_probs) == model.num_tids + 1


def use_model(path):
    use_transitions(path)
    gmms = read_gmm_model(path)[1]
    GmmScorer(gmms)(np.ones((3, gmms.dim)))


def use_tree(path):
    tree = read_tree(path)
    windows = np.random.default_rng(0).integers(0, 4, (30, tree.width))
    assert tree.pdfs(windows, windows[:, 0]).max() < max(tree.num_pdfs, 0)


def use_matrices(path):
    assert all(matrix.ndim == 2 for _, matrix in read_matrices(f"ark:{path}"))


def use_records(path):
    """Checksums let no change to the content through."""
    reader = RecordReader(path, "test", 1)
    [(key, arrays)] = reader
    assert (reader.meta, key, list(arrays)) == ({"n": 1}, "a", ["x", "y"])
    assert arrays["x"].tolist() == [0, 1, 2, 3, 4] and arrays["y"].tolist() == [[1] * 3] * 2


def use_lattices(path):
    for lat in read_lattices(f"ark:{path}"):
        if not lat.is_empty:
            assert (lat.src < lat.dst).all() and lat.dst.max() == lat.num_states - 1
            assert lat.tid_end.max() <= len(lat.tids) and lat.word.min() >= 0
            best_path(lat, lat.costs())
            encode(lat)


def samples():
    """Return each reader, with a small sound file for it."""
    with record_writer("records", "test", 1, {"n": 1}) as write:
        write("a", {"x": np.arange(5), "y": np.ones((2, 3), np.float32)})
    hmm = TOPOLOGY.format("<PdfClass> 0")
    chain = TOPOLOGY.format("<ForwardPdfClass> 0 <SelfLoopPdfClass> 1")
    mono = "gmm-init-mono - 2 - /dev/null"
    rows = "m [\n" + "1 2\n3 5\n" * 5 + "]\n"
    forms = ["", *(f"--compress --compression-method={method}" for method in (2, 3, 5))]
    matrices = b"".join(kaldi(f"copy-feats {form} ark:- ark:-", rows) for form in forms)
    compact = kaldi("lattice-copy ark:- ark:-", LATTICE * 2)
    return {
        "model": (use_model, kaldi(f"{mono} | gmm-copy - -", hmm)),
        "text_model": (use_model, kaldi(f"{mono} | gmm-copy --binary=false - -", hmm)),
        "chain_model": (use_transitions, kaldi(f"{mono} | copy-transition-model - -", chain)),
        "tree": (use_tree, kaldi("copy-tree - -", TREE + "\n")),
        "text_tree": (use_tree, TREE.encode()),
        "matrices": (use_matrices, matrices + rows.encode()),
        "records": (use_records, Path("records").read_bytes()),
        "lattices": (use_lattices, compact),
        "plain_lattices": (
            use_lattices,
            kaldi("lattice-copy --write-compact=false ark:- ark:-", LATTICE),
        ),
        "text_lattices": (use_lattices, LATTICE.encode() * 2),
        "gzip_lattices": (use_lattices, gzip.compress(compact, mtime=0)),
    }


def mutated(data, rng):
    at, words = rng.randrange(len(data)), data.split(b" ")
    words[rng.randrange(len(words))] = rng.choice(WORDS)
    return rng.choice(
        [
            data[:at],
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[:at] + struct.pack("<i", rng.choice(EXTREMES)) + data[at + 4 :],
            data[:at] + data[at + rng.randint(1, 9) :],
            data[:at] + rng.randbytes(rng.randint(1, 9)) + data[at:],
            b" ".join(words),
        ]
    )


def oversized(sound):
    """Return files that claim, or really have, more than fits."""

    def sized(*values):
        return b"".join(struct.pack("<bi", 4, value) for value in values)

    def claiming(name, token, value):
        head, _, rest = sound[name].partition(token)
        return head + token + sized(value) + rest[5:]

    header = sound["lattices"].index(b"lattice44") + len("lattice44") + 24
    many_states = sound["lattices"][:header] + struct.pack("<qq", 2**31 - 2, 0)
    first_record = sound["records"].index(b"\n") + 5
    packed = b"m \0BCM2 " + struct.pack("<ffii", 0, 1, 2**20, 2**20)
    blanks = gzip.compress(bytes(1 << 24), 1)
    return {
        "matrix past the limit": (use_matrices, b"m \0BFM " + sized(2**20, 2**20)),
        "matrix larger than its file": (use_matrices, b"m \0BFM " + sized(2**15, 2**14 - 1)),
        "compressed matrix past the limit": (use_matrices, packed),
        "pdfs": (use_model, claiming("model", b"<NUMPDFS> ", 2**30)),
        "dimensions": (use_model, claiming("model", b"<DIMENSION> ", 2**30)),
        "HMM states": (use_model, claiming("model", b"<Triples> ", 2**30)),
        "tree width": (use_tree, claiming("tree", b"ContextDependency ", 2**30)),
        "tree table": (use_tree, TREE.replace("TE 1 3", "TE 1 2000000000").encode()),
        "endless line": (use_tree, gzip.compress(b"x") + blanks * 100),
        "record size": (
            use_records,
            sound["records"][:first_record] + struct.pack("<QI", 2**60, 0),
        ),
        "lattice states": (use_lattices, many_states),
        "lattice state id": (use_lattices, b"u\n0 2000000000 5 1,2,1\n2000000000\n\n"),
        "endless lattice": (use_lattices, gzip.compress(many_states) + blanks * 100),
        "cycle": (use_lattices, b"u\n0 1 5 1,2,1\n1 0 5 1,2,1\n1\n\n"),
    }


def outcome(use, data):
    Path("file").write_bytes(data)
    try:
        use("file")
    except Exception as error:
        return error
    return None


def main():
    faulthandler.enable()
    readers = samples()
    for name, (use, data) in readers.items():
        assert outcome(use, data) is None, name
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + HEADROOM, mapped + HEADROOM))
    warnings.simplefilter("error", RuntimeWarning)

    mutations = {}
    for name, (use, data) in readers.items():
        rng, mutations[name] = random.Random(name), Counter()
        for _ in range(ROUNDS):
            if (damaged := mutated(data, rng)) != data:
                error = outcome(use, damaged)
                is_clear = isinstance(error, InputError) and "file" in str(error)[:9]
                mutations[name]["refused" if is_clear else repr(error) if error else "read"] += 1
    sound = {name: data for name, (_, data) in readers.items()}
    errors = {case: outcome(*pair) for case, pair in oversized(sound).items()}
    sizes = {case: f"{type(e).__name__}: {e}" if e else "read" for case, e in errors.items()}
    print(json.dumps({"mutations": mutations, "sizes": sizes}))


if __name__ == "__main__":
    main()
