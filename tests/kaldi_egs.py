"""Small Kaldi egs directories made of the demo's data, with logs as Kaldi's scripts leave them."""

import gzip
import os
from pathlib import Path

import numpy as np
import yaml

from recipe_runs import DEMO, link_tree
from syscomb.cli import main
from syscomb.core.arrays import ranges
from syscomb.io.matrices import write_matrix
from syscomb.io.tables import read_scp, table_writer
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.search import best_path

CMVN = (
    "ark:apply-cmvn --utt2spk=ark:data/{name}/utt2spk scp:data/{name}/cmvn.scp scp:one.scp ark:- |"
)
# Its memory fades slowly, so that lost context shows.
NETWORK = """input-node name=input dim=13
{ivector_node}
component name=in type=AffineComponent input-dim={inputs} output-dim=8 param-stddev=0.01
component name=tanh type=TanhComponent dim=8
component name=out type=AffineComponent input-dim=8 output-dim={pdfs} param-stddev=3
component-node name=in component=in input=Append(Offset(input, -1), Offset(input, 4){ivector})
component-node name=tanh component=tanh input={hidden}
component-node name=out component=out input=tanh
output-node name=output input=out
"""


def put(path, content):
    """Write a file, in place of any link."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


def link_files(source, target, *, without=()):
    Path(target).mkdir(parents=True, exist_ok=True)
    for path in Path(source).iterdir():
        if path.is_file() and not path.name.startswith(tuple(without)):
            Path(target, path.name).symlink_to(path.resolve())


def write_log(decode, name, command):
    put(f"{decode}/log/{name}.1.log", f"# {command} \n# Started at Mon\n#\n")


def logged_features(data, program="apply-cmvn"):
    split = f"{data}/split3/1"
    return f"ark,s,cs:{program} --utt2spk=ark:{split}/utt2spk scp:{split}/feats.scp ark:- |"


def logged_transforms(data, transforms):
    return f"transform-feats --utt2spk=ark:{data}/split3/1/utt2spk ark:{transforms} ark:- ark:- |"


def log_gmm_decode(decode, graph, data, model="final.mdl", more=""):
    features = f"{logged_features(data)} add-deltas ark:- ark:- | {more}"
    write_log(
        decode,
        "decode",
        f"gmm-latgen-faster --beam=13.0 --acoustic-scale=0.083333 {os.path.dirname(decode)}/{model}"
        f' {graph}/HCLG.fst "{features}" "ark:|gzip -c > {decode}/lat.1.gz"',
    )


def rescored(source, target, old_lang, new_lm):
    """Lay out the result of LM rescoring. The costs stay, since stage 0 reads no graph cost."""
    link_files(source, target, without=["trans"])
    program = "lattice-lmrescore" + "-const-arpa" * new_lm.endswith("carpa")
    write_log(
        target,
        "rescorelm",
        f'lattice-lmrescore --lm-scale=-1.0 "ark:gunzip -c {source}/lat.1.gz|" "fstproject '
        f'--project_output=true {old_lang}/G.fst |" ark:- | {program} --lm-scale=1.0 ark:- '
        f'{new_lm} "ark,t:|gzip -c>{target}/lat.1.gz"',
    )


def data_dir(source, target):
    """Copy one of the demo's data directories. Its scp files then name the demo's archives."""
    link_tree(DEMO / "data" / source, target)
    for name in ("feats.scp", "cmvn.scp"):
        put(f"{target}/{name}", Path(target, name).read_text().replace(" data/", f" {DEMO}/data/"))


def best_tids(lat):
    arcs = best_path(lat, lat.costs(0.1))
    return lat.tids[ranges(lat.tid_begin[arcs], lat.tid_end[arcs])], arcs


def make_network(kaldi, *, recurrent=False, ivectors=False):
    pdfs = int(kaldi("am-info exp/delta/final.mdl | awk '/pdfs/ {print $NF}'"))
    config = NETWORK.format(
        pdfs=pdfs,
        inputs=26 + 2 * ivectors,
        ivector_node="input-node name=ivector dim=2" * ivectors,
        ivector=", ReplaceIndex(ivector, t, 0)" * ivectors,
        hidden="Sum(in, IfDefined(Offset(tanh, -3)))" if recurrent else "in",
    )
    put("exp/net/config", config)
    kaldi("nnet3-init exp/net/config - | nnet3-am-init exp/delta/final.mdl - exp/net/final.mdl")
    for name in ("tree", "cmvn_opts"):
        put(f"exp/net/{name}", Path("exp/delta", name).read_bytes())
    if ivectors:
        rng = np.random.default_rng(0)
        put("exp/iv/ivector_period", "10\n")
        with table_writer("ark,scp:exp/iv/iv.ark,exp/iv/ivector_online.scp") as writer:
            for lat in [*DecodeDir("exp/delta/decode_test"), *DecodeDir("exp/delta/decode_tune")]:
                write_matrix(writer, lat.utt, 30 * rng.normal(size=(-(-lat.num_frames // 10), 2)))


def compile_path(kaldi, tids):
    """Make a graph that allows one sequence of transition ids."""
    arcs = "".join(f"{i} {i + 1} {tid} 0\n" for i, tid in enumerate(tids))
    kaldi("fstcompile - exp/net/HCLG.fst", stdin=f"{arcs}{len(tids)}\n".encode())


def decode_network(kaldi, command, factor=1, scale=1, name="test"):
    """Run a decoder on three utterances."""
    archive, places = b"", read_scp(f"data/{name}/feats.scp")
    for lat, _ in zip(DecodeDir(f"exp/delta/decode_{name}"), range(3)):
        compile_path(kaldi, best_tids(lat)[0][::factor])
        put("one.scp", f"{lat.utt} {places[lat.utt]}\n")
        whole = f"{command} 'ark:|lattice-scale --acoustic-scale={scale} ark:- ark:-'"
        archive += kaldi(whole)
    put(f"exp/net/decode_{name}/lat.1.gz", gzip.compress(archive))
    put(f"exp/net/decode_{name}/num_jobs", "1\n")
    write_log(f"exp/net/decode_{name}", "decode", whole)


def latgen(program, options="", name="test"):
    return f"{program} {options} exp/net/final.mdl exp/net/HCLG.fst '{CMVN.format(name=name)}'"


def stage_0(capsys, config):
    """Return what stage 0 refuses in a config, or None. A dictionary has one system, `x`."""
    if isinstance(config, dict):
        settings = {"lang": "data/lang_bg", "tune": "test", "data": "data/{set}", **config}
        settings.setdefault("systems", {"x": settings.pop("x", None)})
        put(config := "conf/x.yaml", yaml.safe_dump(settings))
    capsys.readouterr()
    failed = main(["check-config", "--dir=exp/syscomb", "--nj=", "--cmd=", config])
    return capsys.readouterr().err if failed else None
