"""Finding the systems of the Kaldi egs in the current directory.

A decode's log names its graph, features and i-vectors. Without a log they are
guessed from Kaldi's naming habits, and features are tried against the model.
"""

import filecmp
import itertools
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from syscomb.acoustic.hmm.check import check_system
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.search import best_path
from syscomb.recipe.config.model import for_set

MAX_DEPTH = 5
UTTS_TRIED = 5
_TUNING_NAMES = ("tune", "dev", "valid", "cv", "held")


@dataclass
class Found:
    """One system. Its paths hold `{set}`."""

    name: str
    keys: dict[str, str]
    sets: set[str]
    problem: str | None = None


@dataclass
class Egs:
    tune: str | None = None
    systems: list[Found] = field(default_factory=list)  # the newest model first
    langs: list[str] = field(default_factory=list)  # every lang directory with an LM
    kws: str | None = None


def find_systems() -> Egs:
    data = [path.name for path in sorted(Path("data").glob("*")) if (path / "utt2spk").exists()]
    decodes: dict[Path, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for decode in _decode_dirs():
        if split := _split_name(decode.name, data):
            decodes[decode.parent][split[0]].add(split[1])
    tune = _tuning_set([set().union(*patterns.values()) for patterns in decodes.values()])
    if tune is None:
        return Egs()
    lms = [*Path("data").glob("lang*/G.fst"), *Path("data").glob("lang*/G.carpa")]
    langs = [lm.parent for lm in sorted(filter(Path.exists, lms), key=_size_then_name)]
    egs = Egs(tune, langs=list(dict.fromkeys(map(str, langs))))
    for model in sorted(decodes, key=lambda path: (-(path / "final.mdl").stat().st_mtime, path)):
        # Rescoring lengthens a decode's name, so the shortest is the first pass.
        patterns = [pattern for pattern, sets in decodes[model].items() if tune in sets]
        if patterns:
            pattern = min(patterns, key=lambda name: (len(name), name))
            keys, problem = _describe(model, pattern, tune, data, langs)
            name = _system_name(model, list(decodes))
            egs.systems.append(Found(name, keys, decodes[model][pattern], problem))
    if Path("data", tune, "kws", "kwlist.xml").exists():
        egs.kws = "data/{set}/kws"
    return egs


def _size_then_name(path: Path) -> tuple[int, Path]:
    return path.stat().st_size, path


def _decode_dirs() -> Iterator[Path]:
    for top in sorted(Path().glob("exp*")):
        for folder, children, files in os.walk(top, followlinks=True):
            path = Path(folder)
            if path.name.startswith("decode") and "lat.1.gz" in files:
                if path.suffix != ".si" and (path.parent / "final.mdl").exists():
                    yield path
                children.clear()
            elif "experiment.json" in files or len(path.parts) >= MAX_DEPTH:
                children.clear()
            children[:] = sorted(set(children) - {"log", "q", "egs"})


def _split_name(decode: str, data: list[str]) -> tuple[str, str] | None:
    """Split `decode_tg_dev` into `decode_tg_{set}` and `dev`."""
    names = {*data, *(name.removesuffix("_hires") for name in data)}
    for name in sorted(names, key=lambda name: (-len(name), name)):
        if found := re.search(rf"(?<=_){re.escape(name)}(?=$|[_.])", decode):
            return f"{decode[: found.start()]}{{set}}{decode[found.end() :]}", name
    return None


def _tuning_set(sets_by_model: list[set[str]]) -> str | None:
    def merit(name: str) -> tuple[bool, bool, int]:
        transcribed = any(Path("data", name + end, "text").exists() for end in ("", "_hires"))
        named_so = any(word in name for word in _TUNING_NAMES)
        return transcribed, named_so, sum(name in sets for sets in sets_by_model)

    return max(sorted(set().union(*sets_by_model)), key=merit, default=None)


def _system_name(model: Path, models: list[Path]) -> str:
    """The directory's name or, if another model shares that, its path without `exp/`."""
    shared = sum(other.name == model.name for other in models) > 1
    return re.sub(r"[^\w+-]", "_", str(model).removeprefix("exp/") if shared else model.name)


def _describe(
    model: Path, pattern: str, tune: str, data: list[str], langs: list[Path]
) -> tuple[dict[str, str], str | None]:
    """Return a system's keys for the config, and what is still wrong with them."""
    decode = model / for_set(pattern, tune)
    log = decode / "log" / "decode.1.log"
    command = log.read_text(errors="replace")[:20_000] if log.is_file() else ""
    lang = _lang(model, pattern, command, langs)
    features = re.findall(r"(data\S*?/[^\s/]+)/split\w+/1/", command)[:1]
    features = features or [f"data/{name}" for name in data if f"{name}_".startswith(f"{tune}_")]
    ivectors: list[str | None] = [*re.findall(r"scp:(\S+)/ivector_online\.scp", command)[:1]]
    ivectors = ivectors or [None, *map(str, sorted(Path().glob(f"exp/*/ivectors_{tune}*")))]
    if re.search("nnet|chain|dnn", str(model)):
        features.sort(key=lambda path: not path.endswith("_hires"))
    spec, problem = _best_fit(
        [
            SystemSpec(model.name, str(model), feats, lang, str(decode), ivectors=vectors)
            for vectors in ivectors
            for feats in features
        ]
    )
    keys = {
        "model": str(model),
        "data": _for_any_set(spec.data, tune),
        "decode": str(model / pattern),
        "ivectors": _for_any_set(spec.ivectors, tune),
        "lang": lang,
    }
    return {key: value for key, value in keys.items() if value}, problem


def _best_fit(specs: list[SystemSpec]) -> tuple[SystemSpec, str | None]:
    """Choose among a system's possible inputs. Return any doubt as well."""
    problems = {spec: check_system(spec) for spec in specs}
    fitting = [spec for spec in specs if not problems[spec]]
    if not fitting:  # perhaps only for want of nnet3-compute
        return specs[0], problems[specs[0]][0]
    try:
        return (min(fitting, key=_disagreement) if len(fitting) > 1 else fitting[0]), None
    except InputError as error:
        return fitting[0], str(error)


def _disagreement(spec: SystemSpec) -> float:
    """Tell MFCCs from PLPs of one size: the share of pdfs that outscore the decode's best path."""
    system = AcousticSystem(spec)
    lattices = {lat.utt: lat for lat in itertools.islice(DecodeDir(str(spec.decode)), UTTS_TRIED)}
    shares = []
    for utt, likes in system.stream(lattices):
        lat = lattices[utt]
        if likes is not None and not lat.is_empty:
            path = best_path(lat, lat.costs(0.1))
            tids = np.concatenate([lat.tids[lat.tid_begin[a] : lat.tid_end[a]] for a in path])
            pairs = zip(likes, system.transitions.pdf[tids])
            shares += [(frame > frame[pdf]).mean() for frame, pdf in pairs]
    return float(np.mean(shares)) if shares else 1.0


def _for_any_set(path: str | None, tune: str) -> str | None:
    return path and "{set}".join(path.rsplit(tune, 1))


def _lang(model: Path, pattern: str, command: str, langs: list[Path]) -> str | None:
    """The lang directory that the decode's graph was made from, or else the graph's own."""

    def likeness(path: Path) -> tuple[int, int]:
        words, wanted = set(path.name.split("_")[1:]), set(pattern.split("_")) | graph_words
        return len(words & wanted), -len(words - wanted) if path in graphs else 0

    graph_words: set[str] = set()
    logged = map(Path, re.findall(r"(\S+)/HCLG\.fst", command)[:1])
    graphs = [g for g in (*logged, *sorted(model.glob("graph*"))) if (g / "words.txt").exists()]
    graph = graphs[0] if command and graphs else max(graphs, key=likeness, default=None)
    if graph:
        graph_words = set(graph.name.split("_"))
        langs = [lang for lang in langs if _same_file(lang / "words.txt", graph / "words.txt")]
    best = max((lang for lang in langs if (lang / "G.fst").exists()), key=likeness, default=graph)
    return str(best) if best else None


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and filecmp.cmp(one, other, shallow=False)
