"""Kernels start without numba, and behave the same either way."""

import sys

import numba
import pytest

from recipe_runs import environment, run
from syscomb.core.machine_code import NEWEST_NUMBA, SUFFIX

pytestmark = pytest.mark.skipif(
    tuple(numba.version_info.short) > NEWEST_NUMBA, reason="this numba runs kernels itself"
)

MODULE = """
from syscomb.core.arrays import I32
from syscomb.core.jit import kernel

@kernel
def bumped(values: I32, skip: int) -> I32:
    if skip < 0:
        raise ValueError("negative")
    values[0] += {step}
    return values[skip:]
"""
USE = """
import sys
import numpy as np
from toy import bumped

values = np.arange(4, dtype=np.int32)
frozen = np.frombuffer(values.tobytes(), np.int32)
for given in (values, values, [0, 1, 2, 3], values[::2], values.astype(np.int64), frozen):
    print(bumped(given, 0).tolist(), end=" ")
print("numba" in sys.modules)
for wrong in ((values, -1), (values.reshape(2, 2), 0), (values / 2, 0), (values, None)):
    try:
        bumped(*wrong)
    except (TypeError, ValueError) as error:
        print(type(error).__name__, end=" ")
print(bumped(values, 3))
"""


def test_stored_code_is_used_only_while_it_is_whole_and_current(tmp_path):
    def use(**settings):
        env = environment(**settings)
        env.pop("NUMBA_CACHE_DIR", None)
        results, errors = run(sys.executable, "-B", "-c", USE, cwd=tmp_path, env=env).splitlines()
        assert errors == "ValueError TypeError TypeError TypeError [3]"
        return tuple(results.rsplit(" ", 1))

    (tmp_path / "toy.py").write_text(MODULE.format(step=1))
    expected = "[1, 1, 2, 3] [2, 1, 2, 3] [1, 1, 2, 3] [3, 2] [1, 1, 2, 3] [1, 1, 2, 3]"
    assert use() == (expected, "True")
    assert use() == (expected, "False")
    assert use(NUMBA_BOUNDSCHECK="1") == (expected, "True")

    (stored,) = tmp_path.glob(f"__pycache__/*{SUFFIX}")
    whole = stored.read_bytes()
    stored.write_bytes(whole[:-100])
    assert use() == (expected, "True")
    assert stored.read_bytes() == whole

    (tmp_path / "toy.py").write_text(MODULE.format(step=10))
    assert use()[0].startswith("[10, 1, 2, 3] [20, 1, 2, 3]")
