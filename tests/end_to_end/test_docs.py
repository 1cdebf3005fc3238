"""The manual is true to the code. A block fenced ```bash demo is run on the finished demo."""

import functools
import re
import runpy
import shlex

import pytest

from recipe_runs import ROOT, copy_run, run
from syscomb.cli import load_commands

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("egs/*/README.md")])
_SCRIPT = re.compile(r"(?:^|/)((?:egs/\w+/)?(?:(?:steps|utils|local|benchmarks)/\w+\.sh|run\.sh))$")


def blocks(page, kind):
    return re.findall(rf"(?ms)^ *```{kind}\n(.*?)^ *```$", page.read_text())


def name_of(page):
    return str(page.relative_to(ROOT))


def pages_with(kind):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, kind)], ids=name_of)


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```$", "", page.read_text())


def links(page):
    """Yield the file and the anchor of each link within the repository."""
    for path, anchor in re.findall(r"\]\((?!\w+://)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), target


def test_the_readme_leads_to_every_page():
    assert set(ROOT.glob("docs/**/*.md")) <= {target for target, _ in links(ROOT / "README.md")}


def test_the_pages_that_code_names_exist():
    patterns = ("pylib/**/*.py", "*/*.sh", "conf/*", "egs/*/run.sh", "egs/*/local/*.sh")
    source = "".join(path.read_text() for pattern in patterns for path in ROOT.glob(pattern))
    named = set(re.findall(r"docs/[\w/-]+\.md", source))
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_reference_is_current():
    pages = runpy.run_path(str(ROOT / "docs/reference/generate.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text() != text]
    assert stale == [], "run docs/reference/generate.py"


@pages_with("(?:bash|python) demo")
def test_demo_examples_run(page, demo_run, tmp_path):
    egs = copy_run(demo_run, tmp_path / "egs")
    for name in ("run.sh", "steps", "utils"):  # as the tutorial links them
        (egs / name).symlink_to(ROOT / name)
    run("bash", "-euo", "pipefail", "-c", "\n".join(blocks(page, "bash demo")), cwd=egs)
    run("python", "-c", "\n".join(blocks(page, "python demo")), cwd=egs)


def test_every_stored_format_is_documented():
    declaration = re.compile(r'(?m)^[A-Z_, ]+ = \("[a-z\d-]+", \d.*|_document\(.*')
    paths = [*ROOT.glob("pylib/**/*.py"), *ROOT.glob("egs/*/local/**/*.py")]
    source = "".join(path.read_text() for path in paths)
    kinds = set(re.findall(r'"([a-z\d-]+)", (\d+)', "".join(declaration.findall(source))))
    assert {"kws-index", "kws-score", "training"} <= dict(kinds).keys()
    table = (ROOT / "docs/formats.md").read_text().partition("| Purpose | Kinds |")[2]
    listed = dict(re.findall(r"`([a-z\d-]+)` ?(\d*)", table.partition("\n\n")[0]))
    for kind, version in kinds:
        assert int(listed[kind] or 1) >= int(version), kind
