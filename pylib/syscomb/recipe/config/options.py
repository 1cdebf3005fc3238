"""Typed values from a config's nodes. A bad value is listed, and its default stands in."""

import math
import os
import re
from collections.abc import Collection, Iterator
from typing import Any

from syscomb.core.errors import nearest
from syscomb.io.yaml_nodes import Node

# An option has the type of its default in conf/default.yaml. Numbers run from 0 to
# LARGEST, and words are free, except as these tables say.
LARGEST = 10**9
RANGES: dict[str, tuple[float, float]] = {
    "folds": (2, 100),
    "nj": (1, 100_000),
    "frame_subsampling_factor": (1, 100),
    "frame_shift": (0.001, 1),
    "align.max_arcs": (100, LARGEST),
    "loglinear.slack": (0, 10),
    "loglinear.nbest": (1, 10_000),
    "loglinear.lm_nbest": (1, 10_000),
    "loglinear.c": (1e-9, LARGEST),
    "loglinear.gap": (1e-9, 1),
    "loglinear.max_rounds": (1, 1000),
    "loglinear.latent": (0, 100),
    "pool.nbest": (1, 10_000),
    "pool.size": (2, 10_000),
    "rescore_singly.slack": (0, 10),
    "combine.max_tune_words": (100, LARGEST),
    "pretrained.beam": (1, 100),
    "pretrained.padding_stride": (1, 50),
    "ctc.lm_weight": (0.01, 100),
    "ctc.word_bonus": (-1000, 1000),
    "ctc.unknown_cost": (-1000, 1000),
    "ctc.beam": (0.1, 1000),
    "ctc.max_active": (1, 100_000),
    "ctc.lattice_beam": (0.1, 1000),
    "joint.beam": (0.1, 1000),
    "joint.lattice_beam": (0.1, 1000),
}
CHOICES = {
    "pretrained.device": ("auto", "cpu", "cuda"),
    "unit": ("auto", "word", "char", "mixed"),
    "final.subtitles": ("auto", "true", "false"),
    "pool.use": ("auto", "true", "false"),
    "loglinear.tying": ("phone", "system"),
    "loglinear.learner": ("auto", "ssvm", "ssvm_near", "expected_error"),
    "loglinear.loss": ("nbest", "mpe"),
}

_SAME_FOR_ALL_SETS = ("dir", "trained", "lang", "rescore_lang", "lms", "model", "pretrained", "lm")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Reader:
    """Converts nodes, and gathers what is wrong with them in `problems`."""

    def __init__(self, problems: list[str]) -> None:
        self.problems = problems

    def complain(self, node: Node, problem: str) -> None:
        self.problems.append(f"{node.where}: {problem}")

    def entries(self, node: Node, what: str) -> Iterator[tuple[str, Node]]:
        if isinstance(node.value, dict):
            yield from node.value.items()
        elif node.value is not None:
            self.complain(
                node, f"{what} must be lines of 'key: value', with a space after each ':'."
            )

    def keys(self, node: Node, valid: Collection[str], what: str) -> dict[str, Node]:
        """Return a mapping's valid keys. A mistyped key stands in for its nearest valid one."""
        found: dict[str, Node] = {}
        guessed: dict[str, Node] = {}
        for key, entry in self.entries(node, what):
            name = key.lower().replace("-", "_")
            if name in found:
                self.complain(entry, f"'{name}' is given twice in {what}. Remove one.")
            elif name in valid:
                found[name] = entry
            elif ":" in key:
                self.complain(entry, f"'{key}' in {what} needs a space after the ':'.")
            else:
                hint = nearest(name, valid)
                self.complain(entry, f"unknown key '{key}' in {what}. {hint}")
                # Going on with the guess spares the user a second, misleading complaint.
                if guess := re.fullmatch(r"Did you mean '(\w+)'\?", hint):
                    guessed[guess[1]] = entry
        return {**guessed, **found}

    def text(self, node: Node | None, key: str) -> str | None:
        if node is None or node.value is None:
            return None
        if not isinstance(node.value, str):
            self.complain(node, f"'{key}' takes one value. Quote it if it holds braces or commas.")
            return None
        if re.search(r"[\x00-\x1f]", node.value.strip()):
            self.complain(node, f"'{key}' holds a line break or a control character. Remove it.")
            return None
        return node.value.strip() or None

    def path(self, node: Node | None, key: str) -> str | None:
        path = self.text(node, key)
        if node is None or path is None:
            return None
        if typo := re.search(r"\$\{set\}|\$set\b|\{(?!set\})\s*sets?\s*\}", path, re.IGNORECASE):
            self.complain(node, f"'{key}' holds '{typo[0]}'. Write {{set}} for the set's name.")
            path = path.replace(typo[0], "{set}")
        if "{set}" in path and key in _SAME_FOR_ALL_SETS:
            self.complain(node, f"'{key}' cannot hold {{set}}: all sets share it. Name just one.")
        return os.path.expanduser(path).rstrip("/") or "/"

    def words(self, node: Node, key: str) -> list[str]:
        """Return a list, written in YAML's way or as words between spaces or commas."""
        items = node.value if isinstance(node.value, list) else [node]
        texts = [self.text(item, key) or "" for item in items]
        return list(dict.fromkeys(" ".join(texts).replace(",", " ").split()))

    def choices(self, node: Node, valid: Collection[str], what: str) -> list[str]:
        names = [name.lower().replace("-", "_") for name in self.words(node, what)]
        for name in names:
            if name not in valid:
                self.complain(node, f"unknown {what} '{name}'. {nearest(name, valid)}")
        return [name for name in valid if name in names]

    def value(self, node: Node | None, key: str, default: Any) -> Any:
        """Return a value of the default's type; for a section, all of its values."""
        if isinstance(default, dict):
            given = self.keys(node, default, f"'{key}'") if node else {}
            return {k: self.value(given.get(k), f"{key}.{k}", v) for k, v in default.items()}
        if node is None or node.value is None:
            return default
        if isinstance(default, list):
            kind = 1.0 if key in RANGES else ""
            return [self.value(Node(w, node.where), key, kind) for w in self.words(node, key)]
        if key == "loglinear.manual" and isinstance(node.value, dict):
            return " ".join(f"{name}={self.text(v, key)}" for name, v in node.value.items())
        text = self.text(node, key)
        if text is None:
            return default
        if isinstance(default, bool):
            if text.lower() not in _TRUTH:
                self.complain(node, f"'{key}' is '{text}'. Write true or false.")
            return _TRUTH.get(text.lower(), default)
        if isinstance(default, int | float) or key in RANGES:
            return self._number(node, key, text, default)
        if key not in CHOICES:
            return os.path.expanduser(text)
        one_word = Node(re.sub("[ ,]", "_", text), node.where)
        return next(iter(self.choices(one_word, CHOICES[key], key)), default)

    def _number(self, node: Node, key: str, text: str, default: float) -> float:
        low, high = RANGES.get(key, (0, LARGEST))
        whole = isinstance(default, int)
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not low <= number <= high or (whole and number % 1):
            kind = "a whole number" if whole else "a number"
            self.complain(node, f"'{key}' is '{text}'. Give {kind} from {low:g} to {high:,}.")
            return default
        return int(number) if whole else number
