from pathlib import Path

import pytest

from recipe_runs import environment


@pytest.fixture
def toy_env():
    return environment(PYTHONPATH=str(Path(__file__).parent / "toy"))
