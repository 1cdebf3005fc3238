"""syscomb as it is installed: from a wheel, outside the checkout, and read-only."""

import shutil
import sys
import venv

import pytest

from recipe_runs import DEMO, ROOT, answers, environment, in_own_mounts, link_tree, run
from syscomb.core.kernel_cache import cache_root

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A virtual environment with the wheel. It borrows the dependencies of this one."""
    home = tmp_path_factory.mktemp("installed") / "a venv"
    # With no other option, build makes the wheel from the source archive, which checks both.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", home.parent, cwd=ROOT)
    venv.create(home, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    run(*pip, "install", "--no-deps", "--no-index", *home.parent.glob("*.whl"), cwd=home)
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(
        "\n".join(p for p in sys.path if p.endswith("-packages"))
    )
    return home


@pytest.fixture(scope="module")
def package(home):
    """The installed package, given the checkout's compiled kernels to save minutes."""
    package = next(home.glob("lib/*/site-packages/syscomb"))
    shutil.copytree(cache_root(), package / "__pycache__" / cache_root().name)
    return package


@pytest.fixture
def env(home):
    """The installation alone: no Kaldi and no compiler."""
    env = environment(PATH=f"{home / 'bin'}:/usr/bin:/bin", CC="false", HOME=str(home.parent))
    for name in ("SYSCOMB_PYTHON", "PYTHONPATH", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "KALDI_ROOT"):
        env.pop(name, None)
    return env


def test_many_jobs_start_read_only_with_a_cold_kernel_cache(home, package, env, tmp_path):
    read_only = in_own_mounts('mount --bind -o ro "$1" "$1"; "${@:2}"')
    if not read_only:
        pytest.skip("needs to mount a directory read-only")
    shutil.copy(DEMO / "exp/sat/decode_test/lat.1.gz", tmp_path)
    runner = [package / "share/utils/run_local.sh", "--max-jobs-run", 6, "JOB=1:6", "JOB.log"]
    job = ["syscomb", "lattice-best-path", "ark:lat.1.gz", "ark,t:best.JOB"]
    run(*read_only, home, *runner, *job, cwd=tmp_path, env=env)
    (best,) = {(tmp_path / f"best.{job}").read_text() for job in range(1, 7)}
    assert len(best.splitlines()) > 10
    assert any(home.parent.glob(".cache/**/*.nbi"))


def test_the_wheel_runs_the_demo(demo_run, home, package, env, tmp_path):
    shipped = set((package / "share").rglob("*"))
    assert "synthetic" in run(home / "bin/syscomb", "run", "--nj", 2, cwd=tmp_path, env=env)
    experiment = tmp_path / "exp/demo/exp/syscomb"
    assert answers(experiment) == answers(demo_run / "exp/syscomb")
    assert str(package) in (experiment / "log/compile.receipt").read_text()
    assert set((package / "share").rglob("*")) == shipped


def test_the_wheel_installs_into_an_egs(home, package, env, tmp_path):
    egs = link_tree(DEMO, tmp_path / "my egs")
    run(home / "bin/syscomb", "install", egs, cwd=tmp_path, env=env)
    # The installed scripts remember their Python, so the environment need not be active.
    run("syscomb/run.sh", "--stop-stage", 2, cwd=egs, env={**env, "PATH": "/usr/bin:/bin"})
    aligned = {path.parts[-3] for path in egs.glob("exp/syscomb/lattices/*/test/lat.1.gz")}
    assert aligned == {decode.parent.name for decode in DEMO.glob("exp/*/decode_test")}
