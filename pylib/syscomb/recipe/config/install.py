"""`syscomb install`: a copy of the recipe inside a user's Kaldi egs directory."""

import contextlib
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.io.defaults import recipe_root
from syscomb.io.files import copy_file, write_text
from syscomb.recipe.config.discover import find_systems
from syscomb.recipe.config.starter import starter_config

SCRIPTS = ("run.sh", "path.sh", "cmd.sh", "conf", "local", "steps", "utils")
STARTER = "conf/combine.yaml"
PYTHON_NOTE = "utils/python_path"  # utils/find_python.sh reads it
_USERS_OWN = (STARTER, "conf/slurm.conf", "cmd.sh")
_KALDI_VARIABLES = ("PATH", "KALDI_ROOT", "LD_LIBRARY_PATH")


def install_recipe(egs_dir: str) -> str:
    """Make `egs_dir/syscomb`, and return what to tell the user."""
    if not os.path.isdir(egs_dir):
        raise InputError(f"{egs_dir}: no such directory. Give the one that holds data/ and exp/.")
    target = Path(egs_dir, "syscomb")
    ours = (target / PYTHON_NOTE).exists()
    if not ours and target.exists() and (target.is_file() or any(target.iterdir())):
        raise InputError(f"{target} exists, and 'syscomb install' did not make it. Move it away.")
    write_text(target / PYTHON_NOTE, sys.executable + "\n")
    _copy_scripts(recipe_root(), target)
    if (target / STARTER).exists():
        news = f"Renewed the scripts in {target}, and kept {target / STARTER}."
    else:
        news = _write_starter(egs_dir, target / STARTER)
    command = f"cd {shlex.quote(egs_dir)} && syscomb/run.sh --config syscomb/{STARTER}"
    return f"{news}\nLook the config over, then run:\n  {command}"


def _copy_scripts(source: Path, target: Path) -> None:
    for top in SCRIPTS:
        for path in (source / top, *sorted((source / top).rglob("*"))):
            name = path.relative_to(source).as_posix()
            kept = name in _USERS_OWN and (target / name).exists()
            if path.is_file() and path.suffix not in (".py", ".pyc") and not kept:
                copy_file(path, target / name)
                if os.access(path, os.X_OK):
                    mode = (target / name).stat().st_mode
                    (target / name).chmod(mode | (mode & 0o444) >> 2)


@contextlib.contextmanager
def _inside(egs_dir: str) -> Iterator[None]:
    """Work as the egs's own scripts do: in its directory, with the Kaldi that path.sh names."""
    start, before = os.getcwd(), {name: os.environ.get(name) for name in _KALDI_VARIABLES}
    os.chdir(egs_dir)  # the paths in scp files start there
    try:
        os.environ.update(_set_by_path_sh())
        yield
    finally:
        os.chdir(start)
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _set_by_path_sh() -> dict[str, str]:
    """Return nothing if the script is absent or exits, as Kaldi's do when Kaldi is missing."""
    values = " ".join(f'"${name}"' for name in _KALDI_VARIABLES)
    script = f"[ -f path.sh ] && {{ . ./path.sh >&2; printf '%s\\0' {values}; }}"
    done = subprocess.run(["bash", "-c", script], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    found = zip(_KALDI_VARIABLES, os.fsdecode(done.stdout).split("\0"))
    return {name: value for name, value in found if value}


def _write_starter(egs_dir: str, path: Path) -> str:
    with _inside(egs_dir):
        found = find_systems()
        for link, target in found.links.items():
            Path(link).parent.mkdir(parents=True, exist_ok=True)
            Path(link).unlink(missing_ok=True)
            os.symlink(os.path.relpath(target, os.path.dirname(link)), link)
    write_text(path, starter_config(found))
    if not found.systems:
        return f"Found no decode directory under {egs_dir}/exp, so {path} is only a template."
    names = ", ".join(system.name for system in found.systems)
    return f"Found the systems {names}, and wrote {path}."
