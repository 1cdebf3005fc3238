"""Adds quick commands, such as `syscomb toy`, to every Python with this directory on its path."""

import os
import sys
import time

from syscomb.cli.command import arg, command, option
from syscomb.io.files import exists, open_output, read_bytes


@command("toy", option("--tag", "", ""), arg("source", ""), arg("target", ""), example="")
def toy(tag, source, target):
    """Copy in upper case, with the tag and any SOURCE.extra. Wait while TARGET.hold exists."""
    with open_output(target) as stream:
        stream.write(read_bytes(source).upper() + tag.encode())
        if exists(source + ".extra"):
            stream.write(read_bytes(source + ".extra"))
        while os.path.exists(target + ".hold"):
            time.sleep(0.02)


@command("toy-state", example="")
def toy_state():
    """Print what the process has loaded, its directory and a variable."""
    place = os.path.basename(os.getcwd())
    print(f"numba {'numba' in sys.modules}, in {place}, {os.environ['TOY_VARIABLE']}")
