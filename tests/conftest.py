"""Fixtures for outside material and programs, and one shared run of the demo."""

import os
import shutil
import subprocess

import pytest
from hypothesis import settings

from recipe_runs import DEMO, ROOT, RUN_DEMO, copy_run, link_tree, run
from slurm_cluster import PROGRAMS, slurm_cluster

# As in a job. Threaded BLAS sums in another order, so its results differ in their last bits.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

BROWSER_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync disable-dev-shm-usage"
)


def need(present, reason):
    """Skip where outside material is absent. In CI its absence is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file in a fresh current directory, and return its name."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write_file


@pytest.fixture(scope="session")
def shared():
    path = ROOT.parent / "shared"
    need(path.is_dir(), "needs the test data in ../shared")
    return path


@pytest.fixture(scope="session")
def mboshi(shared):
    """The Mboshi experiment, read-only. Its scp paths start at this directory."""
    return shared / "mboshi"


@pytest.fixture(scope="session")
def kaldi():
    """Run a shell pipeline of Kaldi or SCTK programs, and return its output as bytes."""
    need(shutil.which("lattice-best-path"), "needs Kaldi's programs on PATH")
    need(shutil.which("sclite"), "needs SCTK's programs on PATH")

    def run_pipeline(pipeline, cwd=None, stdin=None):
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", pipeline], cwd=cwd, input=stdin, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode(errors="replace")[-2000:]
        return done.stdout

    return run_pipeline


@pytest.fixture(scope="session")
def slurm():
    """The environment of a one-node Slurm that runs for the tests."""
    need(all(map(shutil.which, PROGRAMS)) and os.geteuid() == 0, "needs Slurm, munge and root")
    with slurm_cluster() as env:
        yield env


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    need(program and driver, "needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program
    profile = f"user-data-dir={tmp_path_factory.mktemp('profile')}"
    for flag in [*BROWSER_FLAGS.split(), profile, *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    """An egs directory in which the demo has run, into exp/syscomb. Change nothing in it."""
    egs = link_tree(DEMO, tmp_path_factory.mktemp("demo"))
    output = run(*RUN_DEMO, "--nj", 2, cwd=egs)
    (egs / "run.out").write_text(output)
    return egs


@pytest.fixture(scope="session")
def learnt_run(demo_run, tmp_path_factory):
    """The same with the learnt keyword scorer pinned, since on so small a set chance decides."""
    egs = copy_run(demo_run, tmp_path_factory.mktemp("learnt") / "egs")
    run("syscomb", "kws-stage-decide", "--final=merged.learnt", "exp/syscomb", cwd=egs)
    return egs


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "demo_run" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
