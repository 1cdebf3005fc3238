"""How a model or decode directory says how long one frame of its output lasts."""

import os

from syscomb.io.files import StrPath, exists, write_text
from syscomb.io.options import read_number
from syscomb.io.text import read_lines

FACTOR = "frame_subsampling_factor"


def stated_factor(*folders: str) -> float | None:
    """Return the feature frames in one output frame, from the first folder that says."""
    for folder in folders:
        if exists(path := os.path.join(folder, FACTOR)):
            return read_number(path, "factor", 1)
        if exists(path := os.path.join(folder, "init", "info.txt")):  # Kaldi's chain2 recipes
            for line in read_lines(path):
                if line.fields[0] == FACTOR:
                    if line.integer(-1, "factor") < 1:
                        raise line.error("the factor must be above zero.")
                    return line.integer(-1, "factor")
    return None


def stated_shift(*folders: str) -> float:
    """Return the seconds that one transition id lasts."""
    for folder in folders:
        if exists(path := os.path.join(folder, "frame_shift")):
            return read_number(path, "frame shift", 0.01)
    return 0.01 * (stated_factor(*folders) or 1)


def feature_shift(data_dir: str | None) -> float:
    """Return the seconds between the frames of a data directory's features."""
    if not data_dir:
        return 0.01
    return read_number(os.path.join(data_dir, "frame_shift"), "frame shift", 0.01)


def write_frame_rate(folder: StrPath, shift: float, factor: int) -> None:
    """Write both files: some of Kaldi's CTM scripts read the one, and some only the other."""
    write_text(os.path.join(folder, "frame_shift"), f"{shift}\n")
    write_text(os.path.join(folder, FACTOR), f"{factor}\n")
