"""Stage 1 compiles what an experiment needs, and announces only real work."""

import importlib
import logging
from types import SimpleNamespace

from syscomb.core.jit import KERNELS, warm_up
from syscomb.recipe.stages import compile as stage


def needed(**names):
    none = ["ctc", "pretrained", "acoustic", "lattice"]
    plain = {f"{kind}_systems": [] for kind in none} | {"has_segments": False, "has_pool": False}
    layout = SimpleNamespace(**plain | {"methods": [], "kws_tasks": {}, "tune": "dev"} | names)
    unused = stage.unused_packages(layout)
    modules = stage.kernel_modules()
    for name in modules:
        importlib.import_module(name)
    kernels = [f"{k.function.__module__}.{k.function.__name__}." for k in KERNELS]
    assert all(any(name.startswith(each) for name in kernels) for each in unused)
    return {name.split(".")[1] for name in modules if not f"{name}.".startswith(unused)}


def test_voting_on_transcripts_needs_no_models_and_no_search():
    assert "voting" in needed()
    assert not needed() & {"acoustic", "kws", "lm", "loglinear", "pronounce", "training"}
    more = needed(ctc_systems=["a"], kws_tasks={"dev": "kws"}) - needed()
    assert more == {"acoustic", "kws", "lm", "pronounce"}


def test_nothing_is_announced_when_all_is_cached(monkeypatch, caplog):
    warm_up(0)
    monkeypatch.setattr(stage, "kernel_modules", lambda: ["syscomb.core.jit"])
    with caplog.at_level(logging.INFO, "syscomb"):
        stage.compile_all()
        assert "ompil" not in caplog.text
        monkeypatch.setattr(type(warm_up), "was_compiled", False)
        stage.compile_all()
        assert "Compiling 1 kernels" in caplog.text
