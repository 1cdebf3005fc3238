import os

import pytest
import yaml

from recipe_runs import DEMO, link_tree
from syscomb.core.errors import InputError
from syscomb.recipe.config.install import install_recipe


def starter(egs):
    install_recipe(str(egs))
    return yaml.safe_load((egs / "syscomb/conf/combine.yaml").read_text())


def outside_syscomb(egs):
    paths = [path for path in egs.rglob("*") if path.relative_to(egs).parts[0] != "syscomb"]
    return {path: path.lstat().st_mtime_ns for path in paths}


def test_the_starter_for_mboshi_is_its_own_config(mboshi, kaldi, tmp_path):
    egs = link_tree(mboshi, tmp_path / "my egs")
    before = outside_syscomb(egs)
    found, expected = starter(egs), yaml.safe_load((mboshi / "conf/all.yaml").read_text())
    for key in ("lang", "tune", "eval", "kws", "systems"):
        assert found[key] == expected[key]
    assert outside_syscomb(egs) == before


def test_features_of_one_size_are_told_apart(tmp_path):
    expected = yaml.safe_load((DEMO / "conf/demo.yaml").read_text())
    assert starter(link_tree(DEMO, tmp_path))["systems"] == expected["systems"]


def test_decode_logs_and_kaldis_names_are_followed(tmp_path):
    files = {
        **{
            f"data/{name}/{file}": ""
            for name in ("dev93", "eval92")
            for file in ("text", "utt2spk")
        },
        **{f"data/{name}_hires/utt2spk": "" for name in ("dev93", "eval92")},
        **{
            f"data/lang_test_{lm}/{file}": "w"
            for lm in ("bg", "tg")
            for file in ("G.fst", "words.txt")
        },
        **{f"exp/{model}/final.mdl": "" for model in ("tri3", "chain/tdnn", "mono")},
        "exp/tri3/graph_tg/words.txt": "w",
        "exp/chain/tree/graph_big/words.txt": "other words",
        "exp/chain/tdnn/decode_dev93/log/decode.1.log": (
            "# latgen --online-ivectors=scp:exp/nnet3/iv_dev93_hires/ivector_online.scp"
            " exp/chain/tree/graph_big/HCLG.fst ark:scp:data/dev93_hires/split8/1/feats.scp"
        ),
        "exp/mono/decode_dev93/lat.1.gz": "",
    }
    for decode in (
        "tri3/decode_tg_{}",
        "tri3/decode_tg_{}.si",
        "tri3/decode_tg_{}_fg",
        "chain/tdnn/decode_{}",
    ):
        files |= {f"exp/{decode.format(name)}/lat.1.gz": "" for name in ("dev93", "eval92")}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    config = starter(tmp_path)
    systems = {name: {"lang": config["lang"], **keys} for name, keys in config["systems"].items()}
    assert (config["tune"], config["eval"]) == ("dev93", ["eval92"])
    assert systems == {
        "tri3": {
            "model": "exp/tri3",
            "data": "data/{set}",
            "decode": "exp/tri3/decode_tg_{set}",
            "lang": "data/lang_test_tg",
        },
        "tdnn": {
            "model": "exp/chain/tdnn",
            "data": "data/{set}_hires",
            "decode": "exp/chain/tdnn/decode_{set}",
            "ivectors": "exp/nnet3/iv_{set}_hires",
            "lang": "exp/chain/tree/graph_big",
        },
    }


def test_models_of_one_name_get_different_names(tmp_path):
    files = ["data/dev/utt2spk"]
    for model in ("exp/tri3", "exp/nnet/tri3", "exp_bnf/tri3"):
        files += [f"{model}/final.mdl", f"{model}/decode_dev/lat.1.gz"]
    for name in files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert set(starter(tmp_path)["systems"]) == {"tri3", "nnet_tri3", "exp_bnf_tri3"}


def test_installing_again_renews_scripts_and_keeps_the_config(tmp_path):
    assert "only a template" in install_recipe(str(tmp_path))
    (tmp_path / "syscomb/run.sh").write_text("old")
    (tmp_path / "syscomb/conf/combine.yaml").write_text("tune: mine")
    assert starter(tmp_path) == {"tune": "mine"}
    assert "Usage" in (tmp_path / "syscomb/run.sh").read_text()
    assert os.access(tmp_path / "syscomb/run.sh", os.X_OK)


def test_another_directory_of_the_same_name_is_left_alone(tmp_path):
    (tmp_path / "syscomb").mkdir()
    (tmp_path / "syscomb/run.sh").write_text("mine")
    with pytest.raises(InputError, match="did not make it"):
        install_recipe(str(tmp_path))
    with pytest.raises(InputError, match="no such directory"):
        install_recipe(str(tmp_path / "absent"))
    assert (tmp_path / "syscomb/run.sh").read_text() == "mine"
