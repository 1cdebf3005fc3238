"""The commands in the docs are real. A block fenced ```bash demo is run on the finished demo."""

import functools
import re
import shlex

import pytest

from recipe_runs import ROOT, copy_run, run
from syscomb.cli import load_commands

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_SCRIPT = re.compile(r"(?:^|/)((?:egs/\w+/)?(?:(?:steps|utils|local|benchmarks)/\w+\.sh|run\.sh))$")


def blocks(page, kind):
    return re.findall(rf"(?ms)^ *```{kind}\n(.*?)^ *```$", page.read_text())


def pages_with(kind):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, kind)], ids=lambda p: p.name
    )


def commands(block):
    """Yield the words of each simple command, without redirections or leading assignments."""
    for line in block.replace("\\\n", " ").replace("|\n", "| ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars="|&;<>")
        lexer.whitespace_split = True
        text = "\0".join(lexer)
        for part in re.split(r"\0(?:\|\|?|&&|;)\0", text):
            yield re.sub(r"^(\w+=[^\0]*\0)+|\0[<>]+(\0.*)?$", "", part).split("\0")


@functools.cache
def usage(script):
    return run(ROOT / script, "--help", cwd=ROOT)


@pages_with("bash(?: demo)?")
def test_commands_and_options_exist(page):
    for block in blocks(page, "bash(?: demo)?"):
        for program, *words in commands(block):
            script = _SCRIPT.search(program)
            if program == "syscomb" and not {"--help", "--version"} & set(words):
                if not any("$" in word or "JOB" in word for word in words):
                    load_commands()[words[0]].parse(words[1:])
            elif script:
                known = set(re.findall(r"--[\w-]+", usage(script[1]))) | {"--help"}
                typed = {word.partition("=")[0] for word in words if word.startswith("--")}
                assert typed <= known, f"{program} in {page.name}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+://)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pages_with("(?:bash|python) demo")
def test_demo_examples_run(page, demo_run, tmp_path):
    egs = copy_run(demo_run, tmp_path / "egs")
    for name in ("run.sh", "steps", "utils", "egs"):
        (egs / name).symlink_to(ROOT / name)
    run("bash", "-euo", "pipefail", "-c", "\n".join(blocks(page, "bash demo")), cwd=egs)
    run("python", "-c", "\n".join(blocks(page, "python demo")), cwd=egs)


def test_every_stored_format_is_documented():
    declaration = re.compile(r'(?m)^[A-Z_, ]+ = \("[a-z-]+", \d.*|_document\(.*')
    paths = [*ROOT.glob("pylib/**/*.py"), *ROOT.glob("egs/*/local/**/*.py")]
    source = "".join(path.read_text() for path in paths)
    kinds = set(re.findall(r'"([a-z-]+)", \d', "".join(declaration.findall(source))))
    assert {"kws-index", "kws-score", "training"} <= kinds
    assert kinds - set(re.findall(r"`([a-z-]+)`", (ROOT / "docs/formats.md").read_text())) == set()
