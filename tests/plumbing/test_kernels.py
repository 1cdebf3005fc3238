"""The cache of kernels is used while it is whole and current, and only then."""

import sys

import numpy as np
import pytest

from recipe_runs import environment, run
from syscomb.core.arrays import I32
from syscomb.core.jit import Kernel, inline

KERNEL = """
import limits
from helpers import bump
from syscomb.core.jit import kernel

@kernel
def bumped(value: int) -> int:
    return bump(value) + limits.FLOOR
"""
HELPERS = """
from limits import STEP
from syscomb.core.jit import inline, subroutine

@inline
def step():
    return STEP

@subroutine
def bump(value):
    return value + step()
"""
FILES = {"toy": KERNEL, "helpers": HELPERS, "limits": "STEP = 1\nFLOOR = 0\n"}


def write_modules(folder, old="", new=""):
    folder.mkdir(exist_ok=True)
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(text.replace(old, new))
    return folder


def ask(folder, question):
    env = environment(NUMBA_CACHE_DIR=str(folder.parent / "cache"))
    program = f"from toy import bumped; print({question})"
    return run(sys.executable, "-B", "-c", program, cwd=folder, env=env).strip()


def test_a_kernel_is_compiled_again_only_if_changed_or_damaged(tmp_path):
    def use(folder):
        return ask(folder, "bumped.was_compiled, bumped.build(), bumped(10)")

    first = write_modules(tmp_path / "first")
    assert use(first) == "False True 11"
    elsewhere = write_modules(tmp_path / "moved", "\n@", "\n# A new comment.\n@")
    assert use(elsewhere) == "True False 11"

    for suffix in ("nbc", "nbi"):
        (stored,) = tmp_path.glob(f"cache/**/*.{suffix}")
        stored.write_bytes(stored.read_bytes()[:40])
        assert use(first) == "True True 11"
    assert use(first) == "True False 11"

    assert use(write_modules(first, "STEP = 1", "STEP = 5")) == "False True 15"


def test_any_change_that_reaches_a_kernel_changes_its_digest(tmp_path, monkeypatch):
    def digest(number, *change):
        monkeypatch.syspath_prepend(write_modules(tmp_path / str(number), *change))
        try:
            return __import__("toy").bumped.digest
        finally:
            for name in FILES:
                del sys.modules[name]

    changes = [("", ""), ("FLOOR = 0", "FLOOR = 2"), ("STEP = 1", "STEP = 1.0")]
    changes += [("return STEP", "return -STEP"), ("value: int", "value: float")]
    changes += [("@subroutine", "@inline")]
    assert len({digest(number, *change) for number, change in enumerate(changes)}) == len(changes)


@inline
def _last(values):
    return values[-1]


def _bump_last(values: I32) -> int:
    values[-1] += 1
    return _last(values)


def test_arguments_are_converted_or_refused():
    bump_last, values = Kernel(_bump_last), np.arange(4, dtype=np.int32)
    frozen = np.frombuffer(values.tobytes(), np.int32)
    given = (values, values, [0, 1, 2, 3], values[::2], frozen.astype(np.int64), frozen)
    assert [bump_last(each) for each in given] == [4, 5, 4, 3, 4, 4]
    for wrong in (values.reshape(2, 2), values / 2):
        with pytest.raises(TypeError):
            bump_last(wrong)
