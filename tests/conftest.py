"""Fixtures for the material that lives outside the repository."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def need(present, reason):
    """Skip where outside material is absent. In CI its absence is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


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

    def run(pipeline, cwd=None, stdin=None):
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", pipeline], cwd=cwd, input=stdin, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode(errors="replace")[-2000:]
        return done.stdout

    return run
