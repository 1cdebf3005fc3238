"""syscomb as it is installed: from a wheel, outside the checkout, and read-only."""

import site
import sys
import venv
from pathlib import Path

import pytest

from recipe_runs import DEMO, ROOT, answers, environment, in_own_mounts, link_tree, run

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
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return home


@pytest.fixture
def read_only(home):
    """Run a shell command that cannot write to the installation, and has no Kaldi or compiler."""
    mount = in_own_mounts('mount --bind -o ro "$1" "$1"; eval "$2"')
    env = environment(PATH=f"{home / 'bin'}:/usr/bin:/bin", CC="false", HOME=str(home.parent))
    for name in ("SYSCOMB_PYTHON", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "KALDI_ROOT"):
        env.pop(name, None)
    if not mount:
        pytest.skip("needs to mount a directory read-only")
    return lambda command, cwd: run(*mount, home, command, cwd=cwd, env=env)


def test_many_jobs_start_with_a_cold_kernel_cache(home, read_only, tmp_path):
    runner = next(home.glob("lib/*/site-packages/syscomb/share/utils/run_local.sh"))
    lattices = DEMO / "exp/sat/decode_test/lat.1.gz"
    (tmp_path / "lat.gz").write_bytes(lattices.read_bytes())
    job = "syscomb lattice-best-path ark:lat.gz ark,t:best.JOB"
    read_only(f"'{runner}' --max-jobs-run 6 JOB=1:6 JOB.log {job}", tmp_path)
    (best,) = {(tmp_path / f"best.{job}").read_text() for job in range(1, 7)}
    assert len(best.splitlines()) > 10
    assert any(home.parent.glob(".cache/**/*.nbi"))
    assert not any(home.rglob("*.nbi"))


def test_the_wheel_runs_the_demo(demo_run, read_only, tmp_path):
    assert "synthetic" in read_only("syscomb run --nj 2", tmp_path)
    experiment = tmp_path / "exp/demo/exp/syscomb"
    assert answers(experiment) == answers(demo_run / "exp/syscomb")
    assert str(ROOT / "pylib") not in (experiment / "log/compile.receipt").read_text()


def test_the_wheel_installs_into_an_egs(read_only, tmp_path):
    egs = link_tree(DEMO, tmp_path / "my egs")
    read_only("syscomb install 'my egs'", tmp_path)
    # The installed scripts remember their Python, so the environment need not be active.
    output = read_only("PATH=/usr/bin:/bin syscomb/run.sh --stop-stage 2", egs)
    assert "Stage 2" in output
    aligned = {path.parts[-3] for path in egs.glob("exp/syscomb/lattices/*/test/lat.1.gz")}
    assert aligned == {Path(decode).parent.name for decode in DEMO.glob("exp/*/decode_test")}
