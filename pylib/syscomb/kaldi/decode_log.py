"""How a decode directory was made, as far as the logs of Kaldi's scripts tell.

A log starts with the job's command line. LM rescoring keeps the acoustic costs, so its
log is followed back to the first pass, whose log names the model, features and options.
"""

import os
import re
from dataclasses import dataclass

from syscomb.io.files import exists, open_input

_HEAD = 1 << 16  # bytes; slurm.pl lists its variables before the command
_MAX_RESCORINGS = 8
# A later pass of one script comes first: it made the costs that the lattices hold.
_DECODE_LOGS = ("acoustic_rescore", "rescore", "decode2", "decode")
_DECODER = r"(?:^|\s)((?:[\w-]+-)?(?:latgen[\w-]*|rescore-lattice) .*)"


@dataclass(frozen=True)
class DecodeLog:
    """Whatever the logs do not say is None."""

    first_pass: str  # the decode directory in which the acoustic costs were computed
    command: str = ""  # the decoder's command line
    rescoring: str = ""  # the command line of the last LM rescoring

    @property
    def program(self) -> str | None:
        return self.command.split(" ", 1)[0] or None

    @property
    def is_online(self) -> bool:
        """Whether the decoder made its own features and i-vectors from the audio."""
        return self.command.startswith("online2-")

    @property
    def is_looped(self) -> bool:
        """Whether a network kept its state from each chunk to the next."""
        return self.is_online or "-looped" in (self.program or "")

    def integer(self, option: str) -> int | None:
        value = self._find(rf"--{option}=(-?\d{{1,6}})\b")
        return None if value is None else int(value)

    @property
    def model(self) -> str | None:
        return self._find(r"""([^\s"']+\.(?:ali)?mdl)\b""")

    @property
    def graph(self) -> str | None:
        return self._find(r"""([^\s"']+)/HCLG\.fst""")

    @property
    def data(self) -> str | None:
        return self._find(r"""([^\s"':]+)/split\w+/1/""")

    @property
    def ivectors(self) -> str | None:
        return self._find(r"""([^\s"':]+)/ivector_online\.scp""")

    @property
    def transform_dir(self) -> str | None:
        return self._find(r"""transform-feats --utt2spk=\S+ [^\s:]+:(\S+)/trans\.(?:1|scp)\b""")

    @property
    def lattice_scale(self) -> float | None:
        """The factor of `--post-decode-acwt`."""
        scale = self._find(r"lattice-scale --acoustic-scale=(\d+\.?\d*)")
        return float(scale) if scale else None

    @property
    def new_lm(self) -> str | None:
        """The G.fst or G.carpa that rescoring put in; None after a recurrent LM too."""
        lms = re.findall(r"""[^\s"']+/G\.(?:fst|carpa)""", self.rescoring)
        return lms[-1] if lms and not re.search(r"lmrescore\S*rnnlm", self.rescoring) else None

    def _find(self, pattern: str) -> str | None:
        found = re.search(pattern, self.command)
        return found[1] if found else None


def read_decode_log(decode_dir: str) -> DecodeLog:
    folder, rescoring = decode_dir, ""
    for _ in range(_MAX_RESCORINGS):
        command = _logged(folder, "rescorelm", r"(.*gunzip -c .*)")
        rescoring = rescoring or command
        source = re.search(r"gunzip -c (\S+)/lat\.1\.gz", command)
        earlier = located(source[1], folder) if source else None
        if earlier is None:
            break
        folder = earlier
    commands = (_logged(folder, name, _DECODER) for name in _DECODE_LOGS)
    return DecodeLog(folder, " ".join(filter(None, commands)), rescoring)


def located(logged: str, decode_dir: str) -> str | None:
    """Find a directory that a decode's log names, even if the egs has been copied or moved.

    The nearest directory above the decode that holds the logged path's tail wins.
    """
    parts = [part for part in logged.split("/") if part not in ("", ".")]
    if not os.path.isabs(logged) and os.path.isdir(logged):
        return os.path.normpath(logged)
    for depth in range(1, min(len(parts), 5) + 1):
        path = os.path.normpath(os.path.join(decode_dir, *[".."] * depth, *parts[-depth:]))
        if depth > 1 and os.path.isdir(path):
            return path
    if os.path.isdir(logged):
        return logged
    # The model's directory was renamed. A decode of the same name is not this one's source.
    sibling = os.path.normpath(os.path.join(decode_dir, "..", *parts[-1:]))
    return sibling if os.path.isdir(sibling) and sibling != os.path.normpath(decode_dir) else None


def _logged(folder: str, name: str, pattern: str) -> str:
    path = os.path.join(folder, "log", f"{name}.1.log")
    if not exists(path):
        return ""
    with open_input(path) as stream:
        found = re.search(pattern, stream.read(_HEAD).decode(errors="replace"), re.MULTILINE)
    return " ".join(found[1].split()) if found else ""
