import os
from pathlib import Path

import pytest

from recipe_runs import environment


@pytest.fixture
def toy_env():
    path = [str(Path(__file__).parent / "toy"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return environment(PYTHONPATH=os.pathsep.join(path))
