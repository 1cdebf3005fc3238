"""`syscomb install`: a copy of the recipe inside a user's Kaldi egs directory."""

import os
import shlex
import sys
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


def _write_starter(egs_dir: str, path: Path) -> str:
    start = os.getcwd()
    os.chdir(egs_dir)  # the paths in scp files start there
    try:
        found = find_systems()
    finally:
        os.chdir(start)
    write_text(path, starter_config(found))
    if not found.systems:
        return f"Found no decode directory under {egs_dir}/exp, so {path} is only a template."
    names = ", ".join(system.name for system in found.systems)
    return f"Found the systems {names}, and wrote {path}."
