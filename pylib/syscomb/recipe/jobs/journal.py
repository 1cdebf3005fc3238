"""The state of an experiment's stages, from the journals that run.sh keeps.

A journal lists the receipts of its stage's jobs. It is `stages/NAME.started` while the
stage runs and `stages/NAME.done` afterwards, beside a copy of the config.sh it ran with.
"""

import os
import re
import shlex
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from syscomb import __version__
from syscomb.core.errors import InputError
from syscomb.io.defaults import recipe_root
from syscomb.io.documents import write_document
from syscomb.io.files import StrPath
from syscomb.recipe.jobs.receipts import UNKNOWN, Receipt, Usage, read_receipt

JOURNAL_HEADER = "syscomb-stage 1"
INPUTS_FORMAT = ("inputs", 1)
# No result depends on these stages' having run since their inputs changed, or on these settings.
_PREPARATORY = ("00_check", "01_compile")
_HOW_JOBS_RUN = ("nj", "cmd", "dir")
_TABLES = r"\b(?:system_\w+|kws_dir)\b"  # functions of config.sh that give a value for each set


@dataclass(frozen=True)
class Stage:
    """A stage of one experiment. `name` is that of its script, such as `05_train`."""

    directory: Path
    name: str

    @property
    def title(self) -> str:
        number, _, words = self.name.partition("_")
        return f"stage {int(number)} ({words})"

    def record(self, suffix: str) -> Path:
        return self.directory / "stages" / f"{self.name}.{suffix}"

    def unfinished(self) -> str | None:
        if self.record("done").exists():
            return None
        return "unfinished" if self.record("started").exists() else "not run"

    def receipts(self) -> dict[str, Receipt | None]:
        lines = _lines(self.record("done")) or _lines(self.record("started"))
        if lines and lines[0] != JOURNAL_HEADER:
            return {str(self.record("done")): None}
        # In a copied or moved experiment, the records name the directory that the stage ran in.
        ran_in = shlex.split(_settings(self.record("config")).get("dir", ""))
        old = os.path.abspath(ran_in[0] if ran_in else self.directory)
        if old == os.path.abspath(self.directory):
            return {path: read_receipt(path) for path in lines[1:]}

        def here(path: str) -> str:
            full = Path(os.path.abspath(path))
            return str(self.directory / full.relative_to(old)) if full.is_relative_to(old) else path

        def moved(receipt: Receipt) -> Receipt:
            inputs = {here(path): found for path, found in receipt.inputs.items()}
            outputs = {here(path): found for path, found in receipt.outputs.items()}
            return replace(receipt, inputs=inputs, outputs=outputs)

        receipts = {path: read_receipt(path) for path in map(here, lines[1:])}
        return {path: receipt and moved(receipt) for path, receipt in receipts.items()}

    def why_stale(self, pending: Mapping[str, str] | None = None) -> str | None:
        """Say what has changed since this stage finished.

        `pending` has the settings that stage 0 will change when it next runs.
        """
        for path, receipt in self.receipts().items():
            if reason := receipt.why_stale() if receipt else f"{path} is missing or damaged":
                return reason
        return self.changed_setting(pending)

    def changed_setting(
        self, pending: Mapping[str, str] | None = None, ignored: Collection[str] = ()
    ) -> str | None:
        """A stage depends on the settings, and on the methods, that its script names."""
        script = _local_script(f"{self.name}.sh")
        before, now = _settings(self.record("config")), _settings(self.directory / "config.sh")
        now |= pending or {}
        used = re.findall(r"\$\{?#?(\w+)", script) + re.findall(_TABLES, script)
        for name in used:
            # An earlier release lacks our later settings. Its results stand, unless LMs are added.
            is_new = bool(before) and name not in before and name != "lms"
            if (
                name not in (*_HOW_JOBS_RUN, *ignored)
                and not is_new
                and before.get(name, "") != now.get(name, "")
            ):
                return f"the setting '{name}' has changed"
        methods = [
            set(re.findall(r"\w+", settings.get("methods", ""))) for settings in (before, now)
        ]
        for method in re.findall(r"has_method (\w+)", script):
            if method in methods[0] ^ methods[1]:
                return f"the method '{method}' was {'added' if method in methods[1] else 'removed'}"
        return None

    def usage(self) -> list[Usage]:
        return [receipt.usage for receipt in self.receipts().values() if receipt]


def all_stages(directory: StrPath) -> list[Stage]:
    """Every stage of the recipe, whether or not it has run in this experiment."""
    return [Stage(Path(directory), p.stem) for p in sorted(_local().glob("[0-9][0-9]_*.sh"))]


def _local() -> Path:
    """local/ of the recipe that is running, which may be a copy in the user's egs directory."""
    return Path(os.environ.get("SYSCOMB_ROOT") or recipe_root(), "local")


def _local_script(name: str) -> str:
    """The text of a script in local/ and of those there that it uses, without comments."""
    names, texts = [name], []
    for each in names:
        texts.append(re.sub(r"(?m)(^|\s)#.*", "", "\n".join(_lines(_local() / each))))
        used = re.findall(r"\$root/local/([\w./-]+)", texts[-1])
        names += [other for other in dict.fromkeys(used) if other not in names]
    return "\n".join(texts)


def _lines(path: Path) -> list[str]:
    return os.fsdecode(path.read_bytes()).splitlines() if path.is_file() else []


def _settings(config_sh: Path) -> dict[str, str]:
    return parse_settings("\n".join(_lines(config_sh)))


def parse_settings(script: str) -> dict[str, str]:
    """The text of each variable and function in a config.sh."""
    parts = re.split(r"(?m)^(\w+)(?:=|\(\))", script)
    texts = {name: text.strip() for name, text in zip(parts[1::2], parts[2::2])}
    return {name: "" if text in ("''", "()") else text for name, text in texts.items()}


def require_complete(directory: StrPath, names: list[str], current: bool) -> None:
    """Refuse to go on if one of the stages has not finished or, with `current`, is out of date.

    Stage 0 may have failed on a config that has since been mended: every run repeats it.
    """
    for number, name in enumerate(names):
        stage, why = Stage(Path(directory), name), None
        state = stage.unfinished()
        if state == "not run":
            why = "it has not run"
        elif state and number > 0:
            why = "it did not finish"
        elif current and name not in _PREPARATORY:
            why = stage.why_stale()
        if why:
            raise InputError(
                f"cannot start at stage {len(names)}: {stage.title} is not complete, as {why}. "
                f"Run with --stage {number}, or with no --stage: finished jobs are skipped."
            )


def stage_table(
    directory: StrPath, names: list[str], changed_keys: list[str], pending: Mapping[str, str]
) -> str:
    """One line for each stage: its state, its jobs and their time, or why it is out of date.

    The last two arguments say how the config differs from the one that stage 0 last read.
    """
    lines = [f"{'stage':<20}{'state':<13}{'jobs':>5}{'wall s':>9}{'CPU s':>9}{'peak MB':>9}"]
    for number, name in enumerate(names):
        stage = Stage(Path(directory), name)
        usage, reason = stage.usage(), None
        state = stage.unfinished()
        if not state:
            reason = stage.why_stale(pending)
            if number == 0 and changed_keys:
                reason = f"the config has another '{changed_keys[0]}'"
            state = "out of date" if reason else "done" if usage else "not needed"
        line = f"{number:2} {name.partition('_')[2]:<17}{state:<13}"
        if usage:
            wall, cpu = _seconds(usage)
            peak = max(job.peak_megabytes for job in usage)
            line += f"{len(usage):5}{wall:9.1f}{cpu:9.1f}{peak:9.0f}"
        lines.append(f"{line}  {reason or ''}".rstrip())
    return "\n".join(lines)


def _finished(directory: StrPath) -> list[Stage]:
    return [Stage(Path(directory), p.stem) for p in sorted(Path(directory).glob("stages/*.done"))]


def stage_times(directory: StrPath) -> dict[str, tuple[float, float]]:
    """Return (wall, CPU) seconds by name, such as `05_train`, for finished stages with jobs.

    Each job counts as it last ran, so resuming loses no time, and waiting in a queue adds none.
    """
    return {s.name: _seconds(usage) for s in _finished(directory) if (usage := s.usage())}


def _seconds(usage: Iterable[Usage]) -> tuple[float, float]:
    wall = cpu = covered_until = 0.0
    for job in sorted(usage, key=lambda job: job.started):
        end = job.started + job.wall_seconds
        wall += max(0.0, end - max(job.started, covered_until))
        covered_until = max(covered_until, end)
        cpu += job.cpu_seconds
    return round(wall, 1), round(cpu, 1)


def record_inputs(directory: StrPath) -> None:
    """Write inputs.json: our version, and the fingerprint of each outside file that a job read."""
    inside = os.path.join(os.path.abspath(directory), "")
    files = {
        os.path.normpath(path): {"bytes": found.size}
        | ({"sha256": found.sha256} if found.sha256 else {"modified_ns": found.modified})
        for stage in _finished(directory)
        if stage.name != "01_compile"
        for receipt in stage.receipts().values()
        if receipt
        for path, found in receipt.inputs.items()
        if found and found != UNKNOWN and found.modified
        if not os.path.abspath(path).startswith(inside)
    }
    content = {"syscomb": __version__, "start": os.getcwd(), "files": dict(sorted(files.items()))}
    write_document(Path(directory, "inputs.json"), *INPUTS_FORMAT, content)
