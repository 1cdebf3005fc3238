"""The examples in docstrings are true."""

import doctest
import importlib
import os

import pytest

from recipe_runs import ROOT

PACKAGES = [ROOT / "pylib/syscomb", *ROOT.glob("egs/*/local/*_recipe")]
MODULES = sorted(
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for path in package.rglob("*.py")
    if b">>> " in path.read_bytes()
)


@pytest.mark.parametrize("name", MODULES)
def test_a_modules_examples(name):
    try:
        module = importlib.import_module(name)
    except ModuleNotFoundError as error:
        if os.environ.get("CI") or error.name not in ("torch", "transformers"):
            raise
        pytest.skip(f"needs {error.name}, from an optional extra")
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed
