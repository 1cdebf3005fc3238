"""NIST's global mapping (GLM) rules, as SCTK's csrfilt.sh applies them.

A rule is `A => B` or `A => B / C __ D`. A cursor moves through the text. At each character, the
first rule whose A starts there, after C and before D, writes B and moves the cursor past A.
"""

import re
from typing import NamedTuple

from syscomb.core.errors import InputError

_STRING = r"\s*(\[[^\]]*\]|(?:\{[^}]*\}|[^\[\]])*?)\s*"
_RULE = re.compile(rf"{_STRING}=>{_STRING}(?:/{_STRING}_+{_STRING})?")
_SETTING = re.compile(r"(?i)(copy_no_hit|case_sensitive)\W+(\w)")
_SECTION = re.compile(r'INPUT_DEPENDENT_APPLICATION\s*=\s*"([^"]*)"')
_INPUTS = {"ref": ("stm", "ref"), "hyp": ("ctm", "hyp")}
_KEY = 4  # the characters by which rules are looked up


class _Rule(NamedTuple):
    old: str
    new: str
    before: str
    after: str


class Glm:
    """The rules for one side, "ref" or "hyp".

    With no side, it has the hypothesis's rules, and the first of any `{ alternatives }`.

    >>> Glm(";;\\nOK => OKAY / [ ] __ [ ]\\n[HE'S] => [{HE IS / HE HAS}]")("ok he's oks")
    'OKAY HE IS OKS'
    """

    def __init__(self, text: str, name: str = "the GLM", side: str = "") -> None:
        self._rules: list[_Rule] = []
        self._candidates: dict[str, list[_Rule]] = {}
        self._settings = {"copy_no_hit": True, "case_sensitive": False}
        first = text.split(maxsplit=1)[:1]
        comment = first[0] if first and not re.search(r"[\w\[*]", first[0]) else ";;"
        applies = True
        for number, line in enumerate(text.split("\n"), 1):
            if section := _SECTION.search(line):
                applies = any(kind in section[1].lower() for kind in _INPUTS[side or "hyp"])
            line = line.partition(comment)[0].strip()
            if line.startswith("*"):
                for key, value in _SETTING.findall(line):
                    self._settings[key.lower()] = value.upper() in "TY"
            elif line:
                rule = _parse(line, f"{name}, line {number}", markup=bool(side))
                self._rules += [rule] if applies else []
        if "=>" not in text:
            raise InputError(f"{name}: there are no rules in it. Write each as 'A => B'.")
        if not self._settings["case_sensitive"]:
            self._rules = [_Rule(*map(str.upper, rule)) for rule in self._rules]

    def __call__(self, text: str) -> str:
        text = f" {text if self._settings['case_sensitive'] else text.upper()} "
        written, at, copy = [], 0, self._settings["copy_no_hit"]
        while at < len(text):
            for old, new, before, after in self._starting(text[at : at + _KEY]):
                if text.startswith(old + after, at) and text.endswith(before, 0, at):
                    written.append(new)
                    at += len(old)
                    break
            else:
                written.append(text[at] if copy else "")
                at += 1
        return " ".join("".join(written).split())

    def _starting(self, key: str) -> list[_Rule]:
        if key not in self._candidates:
            rules = self._starting(key[:-1]) if key else self._rules
            self._candidates[key] = [r for r in rules if key.startswith(r.old[: len(key)])]
        return self._candidates[key]


def _parse(line: str, where: str, *, markup: bool) -> _Rule:
    match = _RULE.fullmatch(line) or _RULE.fullmatch(line + "]")  # NIST's own files lack one
    old, new, before, after = map(_unquoted, match.groups("")) if match else [""] * 4
    if not old:
        raise InputError(f"{where}: this is no GLM rule. Write 'A => B' or 'A => B / [ ] __ [ ]'.")
    if markup:
        new = re.sub(r"\{[^}]*\}", lambda group: re.sub("([{/}])", r" \1 ", group[0]), new)
    else:
        new = re.sub(r"\{([^/}]*)[^}]*\}", lambda group: group[1].replace("@", ""), new)
    return _Rule(old, new, before, after)


def _unquoted(string: str) -> str:
    return string[1:-1] if len(string) > 1 and string[0] + string[-1] in ("[]", '""') else string
