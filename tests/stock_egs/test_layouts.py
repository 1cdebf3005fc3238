"""`syscomb install`, then stage 0, in trees laid out as eight of Kaldi's recipes lay them out."""

import os
import shutil
from pathlib import Path

import pytest
import yaml

from kaldi_egs import (
    data_dir,
    decode_network,
    latgen,
    link_files,
    log_gmm_decode,
    logged_features,
    logged_transforms,
    make_network,
    put,
    rescored,
    stage_0,
    write_log,
)
from recipe_runs import DEMO, link_tree
from syscomb.cli import main

IVECTORS = "--online-ivectors=scp:{}/ivector_online.scp --online-ivector-period=10"


class Tree:
    """Lays out models and decodes under any names. `sets` gives each data directory's source."""

    def __init__(self, network):
        self.network, self.sets = network, {}

    def data(self, *paths):
        """The first is the set to tune on."""
        for path in paths:
            self.sets[path] = self.sets[f"{path}_hires"] = "tune" if path == paths[0] else "test"
            for suffix in ("", "_hires"):
                data_dir(self.sets[path], path + suffix)

    def lang(self, *names, lm="G.fst"):
        """The first has the smaller LM."""
        for name in names:
            link_tree(
                DEMO / "data" / ("lang_bg" if name == names[0] else "lang_tg"), f"data/{name}"
            )
            Path(f"data/{name}/G.fst").rename(f"data/{name}/{lm}")

    def graph(self, lang, path):
        link_tree(f"{os.getcwd()}/data/{lang}", path)
        Path(path, "G.fst").unlink()

    def gmm(self, path, kind="sat"):
        link_files(
            DEMO / "exp" / kind.replace("mmi", "sat"),
            path,
            without=["final.alimdl"] * (kind == "mmi"),
        )

    def decode(self, graph, data, path, *, transforms=None, model="final.mdl"):
        folder = Path(path).parent
        kind = "sat" if (folder / "final.mat").exists() else "delta"
        source = DEMO / "exp" / kind / f"decode_{self.sets[data]}"
        link_files(source, path, without=["trans"] * bool(transforms))
        used = f"{transforms}/trans.1" if transforms else f"{path}/pre_trans.1"
        log_gmm_decode(path, graph, data, model, logged_transforms(data, used) * (kind == "sat"))
        if kind == "sat" and not transforms:
            link_files(source, f"{path}.si", without=["trans"])

    def chain(self, path):
        link_files(self.network / "exp/net", path)

    def decode_chain(self, graph, data, ivectors, path):
        link_files(self.network / "chunked" / self.sets[data], path)
        if not os.path.exists(ivectors):
            link_files(self.network / "exp/iv", ivectors)
        self._log(
            path,
            graph,
            f"nnet3-latgen-faster {IVECTORS.format(ivectors)}",
            50,
            logged_features(data),
        )

    def decode_online(self, graph, data, path):
        folder = str(Path(path).parent)
        if not os.path.exists(folder):
            link_files(folder.removesuffix("_online"), folder, without=["cmvn_opts"])
        link_files(self.network / "looped" / self.sets[data], path)
        audio = f"ark,s,cs:wav-copy scp,p:{data}/split3/1/wav.scp ark:- |"
        self._log(path, graph, "online2-wav-nnet3-latgen-faster", 20, audio)

    def _log(self, path, graph, program, chunk, features):
        write_log(
            path,
            "decode",
            f"{program} --frames-per-chunk={chunk} {Path(path).parent}/final.mdl {graph}/HCLG.fst "
            f'"{features}" "ark:|lattice-scale --acoustic-scale=10.0 ark:- ark:- | gzip -c"',
        )

    def rescore(self, old, new, source, path):
        lm = "G.fst" if os.path.exists(f"data/{new}/G.fst") else "G.carpa"
        rescored(source, path, f"data/{old}", f"data/{new}/{lm}")

    def other_model(self, path):
        """A model that is neither a GMM nor nnet3, as SGMMs and nnet2 are."""
        self.gmm(path, "mmi")
        head, end, _ = Path(path, "final.mdl").read_bytes().partition(b"</TransitionModel> ")
        put(f"{path}/final.mdl", head + end + b"<SGMM> ")


# Each recipe returns what the starter config should say: tune, eval, lang and the systems' keys.


def gmm(model, decode, data="data/{set}", **more):
    return {"model": model, "data": data, "decode": f"{model}/{decode}", **more}


def chain(model, decode, ivectors, data="data/{set}_hires"):
    return gmm(model, decode, data, ivectors=ivectors)


def _books(tree, sets, sat, net, graph, chain_name):
    tree.data(*(f"data/{name}" for name in sets))
    tree.lang("lang_nosp_test_tgsmall", "lang_nosp_test_tgmed")
    tree.lang("lang_test_tgsmall", "lang_test_tgmed")
    tree.lang("lang_test_tglarge", lm="G.carpa")
    tree.gmm(sat)
    tree.chain(net)
    for path in f"{sat}/graph_tgsmall", graph:
        tree.graph("lang_test_tgsmall", path)
    for name in sets:
        first = f"{net}/{chain_name.format(set=name, lm='tgsmall')}"
        tree.decode(f"{sat}/graph_tgsmall", f"data/{name}", f"{sat}/decode_tgsmall_{name}")
        tree.decode_chain(graph, f"data/{name}_hires", f"exp/nnet3/ivectors_{name}_hires", first)
        tree.decode_online(graph, f"data/{name}", first.replace(net, f"{net}_online"))
        for lm in "tgmed", "tglarge":
            for source in first, f"{sat}/decode_tgsmall_{name}":
                tree.rescore(
                    "lang_test_tgsmall", f"lang_test_{lm}", source, source.replace("tgsmall", lm)
                )
    decode = chain_name.format(set="{set}", lm="tgsmall")
    return sets[0], sorted(sets[1:]), "data/lang_test_tgsmall", [
        chain(net, decode, "exp/nnet3/ivectors_{set}_hires"),
        gmm(sat, "decode_tgsmall_{set}"),
    ]  # fmt: skip


def mini_librispeech(tree):
    graph = "exp/chain/tree_sp/graph_tgsmall"
    return _books(
        tree, ["dev_clean_2"], "exp/tri3b", "exp/chain/tdnn1k_sp", graph, "decode_{lm}_{set}"
    )


def librispeech(tree):
    sets, net = ["dev_clean", "dev_other", "test_clean"], "exp/chain_cleaned/tdnn_1d_sp"
    return _books(tree, sets, "exp/tri6b", net, f"{net}/graph_tgsmall", "decode_{set}_{lm}")


def wsj(tree):
    net, graph = "exp/chain/tdnn1g_sp", "exp/chain/tree_a_sp/graph_tgpr"
    tree.data("data/test_dev93", "data/test_eval92")
    for lang in "lang_nosp_test", "lang_test":
        tree.lang(f"{lang}_tgpr_5k", f"{lang}_tg", f"{lang}_bg")
        tree.lang(f"{lang}_tgpr")
        tree.lang(f"{lang}_bd_tgpr")
    tree.gmm("exp/tri1", "delta")
    tree.gmm("exp/tri4b")
    tree.chain(net)
    tree.graph("lang_nosp_test_tgpr", "exp/tri1/graph_nosp_tgpr")
    tree.graph("lang_test_tgpr", graph)
    for lm in "tgpr", "bd_tgpr":
        tree.graph(f"lang_test_{lm}", f"exp/tri4b/graph_{lm}")
    for name in "dev93", "eval92":
        data = f"data/test_{name}"
        tree.decode("exp/tri1/graph_nosp_tgpr", data, f"exp/tri1/decode_nosp_tgpr_{name}")
        for lm in "tgpr", "bd_tgpr":
            tree.decode(f"exp/tri4b/graph_{lm}", data, f"exp/tri4b/decode_{lm}_{name}")
        ivectors = f"exp/nnet3/ivectors_test_{name}_hires"
        tree.decode_chain(graph, f"{data}_hires", ivectors, f"{net}/decode_tgpr_{name}")
        for model in "exp/tri4b", net:
            first = f"{model}/decode_tgpr_{name}"
            tree.rescore("lang_test_tgpr", "lang_test_tg", first, f"{model}/decode_tg_{name}")
    data = "data/test_{set}"
    return "dev93", ["eval92"], "data/lang_test_tgpr", [
        chain(net, "decode_tgpr_{set}", "exp/nnet3/ivectors_test_{set}_hires", f"{data}_hires"),
        gmm("exp/tri1", "decode_nosp_tgpr_{set}", data, lang="data/lang_nosp_test_tgpr"),
        gmm("exp/tri4b", "decode_tgpr_{set}", data),
    ]  # fmt: skip


def swbd(tree):
    """The GMMs call train_dev `dev`, so no one path with {set} names their decodes."""
    net, mmi, graph = "exp/chain/tdnn7r_sp", "exp/tri4_mmi_b0.1", "exp/tri4/graph_sw1_tg"
    tree.data("data/train_dev", "data/eval2000")
    for path in "data/eval2000/text", "data/eval2000_hires/text":
        lines = (line.partition(" ") for line in Path(path).read_text().splitlines(keepends=True))
        put(path, "".join(utt + space + words.swapcase() for utt, space, words in lines))
    tree.lang("lang_sw1_tg")
    tree.lang("lang_sw1_fsh_fg", lm="G.carpa")
    tree.gmm("exp/tri4")
    tree.gmm(mmi, "mmi")
    Path(mmi, "4.mdl").symlink_to("final.mdl")
    tree.chain(net)
    for path in graph, f"{net}/graph_sw1_tg":
        tree.graph("lang_sw1_tg", path)
    for name, short in ("train_dev", "dev"), ("eval2000", "eval2000"):
        first = f"exp/tri4/decode_{short}_sw1_tg"
        tree.decode(graph, f"data/{name}", first)
        path = f"{mmi}/decode_{name}_4.mdl_sw1_tg"
        tree.decode(graph, f"data/{name}", path, transforms=first, model="4.mdl")
        path, ivectors = f"{net}/decode_{name}_sw1_tg", f"exp/nnet3/ivectors_{name}"
        tree.decode_chain(f"{net}/graph_sw1_tg", f"data/{name}_hires", ivectors, path)
        tree.rescore("lang_sw1_tg", "lang_sw1_fsh_fg", path, path.replace("_tg", "_fsh_fg"))
    return "train_dev", ["eval2000"], "data/lang_sw1_tg", [
        chain(net, "decode_{set}_sw1_tg", "exp/nnet3/ivectors_{set}"),
        {**gmm("exp/tri4", ""), "decode": "syscomb/links/tri4/decode_{set}"},
        gmm(mmi, "decode_{set}_4.mdl_sw1_tg"),
    ]  # fmt: skip


def _plain(tree, sets, lang, sat, net, ivectors, data="data", affix=""):
    """A SAT system and a chain model, each with its own graph."""
    tree.data(*(f"{data}/{name}" for name in sets))
    tree.gmm(sat)
    tree.chain(net)
    for model in sat, net:
        tree.graph(lang, f"{model}/graph{affix}")
    for name in sets:
        tree.decode(f"{sat}/graph{affix}", f"{data}/{name}", f"{sat}/decode_{name}{affix}")
        path, own = f"{net}/decode_{name}{affix}", ivectors.format(set=name)
        tree.decode_chain(f"{net}/graph{affix}", f"{data}/{name}_hires", own, path)
    return sets[0], sets[1:], f"data/{lang}", [
        chain(net, "decode_{set}" + affix, ivectors, data + "/{set}_hires"),
        gmm(sat, "decode_{set}" + affix, data + "/{set}"),
    ]  # fmt: skip


def tedlium(tree):
    tree.lang("lang_nosp", "lang")
    tree.lang("lang_rescore", "lang_nosp_rescore", lm="G.carpa")
    net, ivectors = "exp/chain_cleaned/tdnn1d_sp", "exp/nnet3_cleaned/ivectors_{set}_hires"
    expected = _plain(tree, ["dev", "test"], "lang", "exp/tri3", net, ivectors)
    for name in "dev", "test":
        shutil.copytree(f"data/{name}", f"data/{name}.orig", symlinks=True)
        for first in f"exp/tri3/decode_{name}", f"{net}/decode_{name}":
            tree.rescore("lang", "lang_rescore", first, f"{first}_rescore")
    return expected


def ami(tree):
    lm = "_ami_fsh.o3g.kn.pr1-7"
    tree.lang(f"lang{lm}")
    tree.data("data/sdm1/dev")
    tree.gmm("exp/sdm1/tri3")
    tree.graph(f"lang{lm}", f"exp/sdm1/tri3/graph{lm}")
    tree.decode(f"exp/sdm1/tri3/graph{lm}", "data/sdm1/dev", f"exp/sdm1/tri3/decode_dev{lm}")
    net, ivectors = (
        "exp/ihm/chain_cleaned/tdnn1j_sp_bi",
        "exp/ihm/nnet3_cleaned/ivectors_{set}_hires",
    )
    return _plain(tree, ["dev", "eval"], f"lang{lm}", "exp/ihm/tri3", net, ivectors, "data/ihm", lm)


def aishell(tree):
    tree.lang("lang_test")
    net, ivectors = "exp/chain/tdnn_1a_sp", "exp/nnet3/ivectors_{set}"
    return _plain(tree, ["dev", "test"], "lang_test", "exp/tri5a", net, ivectors)


def babel(tree):
    sets, net = ["dev10h.pem", "eval.seg"], "exp/chain_cleaned/tdnn_sp"
    tree.lang("langp_test")
    ivectors = "exp/nnet3_cleaned/ivectors_{set}_hires"
    *head, systems = _plain(tree, sets, "langp_test", "exp/tri5", net, ivectors)
    tree.other_model("exp/sgmm5")
    tree.gmm("exp/tri5_fmmi", "mmi")
    put("exp/tri5_fmmi/final.fmpe", "")
    for name in sets:
        for path in f"exp/sgmm5/decode_fmllr_{name}", f"exp/tri5_fmmi/decode_{name}":
            link_files(f"exp/tri5/decode_{name}", path, without=["trans"])
    only_lattices = [
        {"decode": f"exp/{x}_{{set}}"} for x in ("sgmm5/decode_fmllr", "tri5_fmmi/decode")
    ]
    return *head, [*systems, *only_lattices]


RECIPES = [mini_librispeech, librispeech, wsj, swbd, tedlium, ami, aishell, babel]


@pytest.fixture(scope="module")
def network(kaldi, tmp_path_factory):
    """A network with i-vectors at a third of the frame rate, and its two kinds of decode."""
    folder = link_tree(DEMO, tmp_path_factory.mktemp("network"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        make_network(kaldi, ivectors=True)
        put("exp/net/frame_subsampling_factor", "3\n")
        put("exp/net/cmvn_opts", "--norm-means=false\n")
        options = f"--frame-subsampling-factor=3 {IVECTORS.format('exp/iv')}"
        for kind, program in ("chunked", ""), ("looped", "-looped --frames-per-chunk=20"):
            for name in "tune", "test":
                command = latgen(f"nnet3-latgen-faster{program}", options, name)
                command = command.replace("apply-cmvn", "apply-cmvn --norm-means=false")
                decode_network(kaldi, command, 3, 10, name)
                Path(kind).mkdir(exist_ok=True)
                Path(f"exp/net/decode_{name}").rename(f"{kind}/{name}")
    scp = folder / "exp/iv/ivector_online.scp"
    put(scp, scp.read_text().replace(" exp/", f" {folder}/exp/"))
    return folder


@pytest.fixture
def tree(network, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Tree(network)


def installed():
    assert main(["install", "."]) == 0
    return yaml.safe_load(Path("syscomb/conf/combine.yaml").read_text())


def remove_logs():
    for log in list(Path("exp").rglob("log")):
        shutil.rmtree(log)


def check_starter(expected, capsys):
    config, (*head, systems) = installed(), expected
    assert [config[key] for key in ("tune", "eval", "lang")] == head
    found = sorted(config["systems"].values(), key=lambda keys: keys["decode"])
    assert found == sorted(systems, key=lambda keys: keys["decode"])
    assert stage_0(capsys, "syscomb/conf/combine.yaml") is None


@pytest.mark.parametrize("recipe", RECIPES)
def test_the_starter_is_right_and_passes_stage_0(tree, recipe, capsys):
    check_starter(recipe(tree), capsys)


@pytest.mark.parametrize("recipe", [librispeech, wsj, swbd])
def test_the_same_without_logs(tree, recipe, capsys):
    expected = recipe(tree)
    remove_logs()
    for keys in expected[-1]:
        if "mmi" in keys["model"]:
            keys["transform_dir"] = "syscomb/links/tri4_mmi_b0_1/transform_dir_{set}"
    check_starter(expected, capsys)


@pytest.mark.parametrize("logs", [True, False])
def test_rescored_lattices_are_paired_with_their_own_lm(tree, logs):
    mini_librispeech(tree)
    for first_pass in list(Path("exp").rglob("decode_tgsmall*")):
        shutil.rmtree(first_pass)
    if not logs:
        remove_logs()
    config = installed()
    assert config["systems"]["tri3b"]["decode"] == "exp/tri3b/decode_tgmed_{set}"
    assert config["systems"]["tri3b"].get("lang", config["lang"]) == "data/lang_test_tgmed"


def test_an_online_directory_gets_features_and_ivectors(tree, capsys):
    *head, systems = mini_librispeech(tree)
    shutil.rmtree(systems[0]["model"])
    systems[0] = {key: path.replace("1k_sp", "1k_sp_online") for key, path in systems[0].items()}
    check_starter((*head, systems), capsys)


def test_install_uses_the_kaldi_that_path_sh_names(tree, monkeypatch):
    aishell(tree)
    remove_logs()  # only a trial then shows that the network needs i-vectors
    programs = os.path.dirname(shutil.which("nnet3-compute"))
    rest = [path for path in os.environ["PATH"].split(":") if path != programs]
    monkeypatch.setenv("PATH", ":".join(rest))
    monkeypatch.delenv("KALDI_ROOT", raising=False)
    put("path.sh", f"echo setting up\nexport PATH=$PWD/utils:'{programs}':$PATH\n")
    assert installed()["systems"]["tdnn_1a_sp"].get("ivectors") == "exp/nnet3/ivectors_{set}"
    assert "was not found" not in Path("syscomb/conf/combine.yaml").read_text()
    assert os.environ["PATH"] == ":".join(rest)
