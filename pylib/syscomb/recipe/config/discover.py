"""Finding the systems of the Kaldi egs in the current directory.

A decode's log names its graph, features and i-vectors. Without a log they are guessed
from Kaldi's naming habits, and tried until our likelihoods are those in the lattices.
"""

import contextlib
import dataclasses
import filecmp
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from syscomb.acoustic.hmm import proof
from syscomb.acoustic.hmm.check import check_system
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError
from syscomb.kaldi.decode_log import located
from syscomb.kaldi.models import read_model_head
from syscomb.lattice.alignment.lengths import SAMPLE
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.recipe.config.survey import Decode, data_dirs, find_decodes, stem

LINKS = "syscomb/links"
_TUNING_NAMES = ("tune", "dev", "valid", "cv", "held")


@dataclass
class Found:
    """One system. Its paths hold `{set}`."""

    name: str
    keys: dict[str, str]
    sets: set[str]
    problem: str | None = None
    is_copy: bool = False  # of another system's model, as Kaldi's *_online directories are


@dataclass
class Egs:
    tune: str | None = None
    data: str | None = None
    systems: list[Found] = field(default_factory=list)  # the newest model first
    langs: list[str] = field(default_factory=list)  # those whose LM may be a better one
    kws: str | None = None
    links: dict[str, str] = field(default_factory=dict)  # to make, with their targets

    def pattern(self, paths: Mapping[str, str], link: str) -> str:
        """Return one path with `{set}` for all sets: that of new links, if their names differ."""
        assert self.tune
        pattern = "{set}".join(paths[self.tune].rsplit(self.tune, 1))
        if all(pattern.replace("{set}", s) == p for s, p in paths.items()):
            return pattern
        self.links |= {f"{LINKS}/{link}_{name}": path for name, path in paths.items()}
        return f"{LINKS}/{link}_{{set}}"


def find_systems() -> Egs:
    data = data_dirs()
    decodes = find_decodes(data)
    if not decodes:
        return Egs()
    tune = _tuning_set(decodes)
    decodes = [decode for decode in decodes if decode.data.parent == tune.parent]
    names = _set_names(decodes)
    lms = [*Path("data").glob("lang*/G.fst"), *Path("data").glob("lang*/G.carpa")]
    langs = [lm.parent for lm in sorted(filter(Path.exists, lms), key=_size_then_name)]
    used = {os.path.dirname(d.log.new_lm) for d in decodes if d.log.new_lm}
    better = [lang for lang in map(str, langs) if lang in used] or list(map(str, langs))
    egs = Egs(names[tune], langs=list(dict.fromkeys(better)))
    egs.data = egs.pattern({name: str(path) for path, name in names.items()}, "data")
    if (tune / "kws" / "kwlist.xml").exists():
        egs.kws = f"{egs.data}/kws"

    models: dict[Path, dict[str, dict[str, Decode]]] = defaultdict(lambda: defaultdict(dict))
    for decode in decodes:
        models[decode.path.parent][decode.variant][names[decode.data]] = decode
    for model in sorted(models, key=lambda path: (-(path / "final.mdl").stat().st_mtime, path)):
        variants = [sets for sets in models[model].values() if names[tune] in sets]
        if variants:
            sets = min(variants, key=lambda sets: _demerit(sets[names[tune]], len(sets)))
            name = _system_name(model, list(models))
            egs.systems.append(_describe(egs, name, sets, data, langs))
    return egs


def _size_then_name(path: Path) -> tuple[int, Path]:
    return path.stat().st_size, path


def _tuning_set(decodes: list[Decode]) -> Path:
    def merit(data: Path) -> tuple[bool, bool, int]:
        transcribed = any(Path(f"{data}{end}", "text").exists() for end in ("", "_hires"))
        named_so = any(word in data.name for word in _TUNING_NAMES)
        models = {decode.path.parent for decode in decodes if decode.data == data}
        return transcribed, named_so, len(models)

    return max(sorted({decode.data for decode in decodes}), key=merit)


def _set_names(decodes: list[Decode]) -> dict[Path, str]:
    """Call each set what its decodes call it, or by its full name if they differ."""
    called: dict[Path, set[str]] = defaultdict(set)
    for decode in decodes:
        called[decode.data].add(decode.called)
    names = {data: max(sorted(own), key=len) for data, own in called.items()}
    uses = Counter(names.values())
    return {data: name if uses[name] == 1 else stem(data) for data, name in names.items()}


def _demerit(decode: Decode, num_sets: int) -> tuple[object, ...]:
    """A first pass is best: it has its transforms, and the recipe rescores it if asked to."""
    model = decode.path.parent
    graphs = [_words(graph.name) for graph in _graphs(model)]
    logged = model / os.path.basename(decode.log.model or "final.mdl")
    return (
        bool(decode.log.rescoring),
        not decode.log.command,
        not (decode.path / "trans.1").exists(),
        _words(decode.variant) not in graphs,
        -num_sets,
        logged.resolve() != (model / "final.mdl").resolve(),
        len(decode.variant),
        decode.variant,
    )


def _words(name: str) -> set[str]:
    """Return the parts of a lang's, graph's or decode's name that tell it from others."""
    return set(name.split("_")[1:]) - {"{set}"}


def _graphs(model: Path) -> list[Path]:
    """A chain model's graphs are often beside its tree, and an online copy has none."""
    source = model.with_name(model.name.removesuffix("_online"))
    for paths in model.glob("graph*"), source.glob("graph*"), model.parent.glob("tree*/graph*"):
        if graphs := sorted(path for path in paths if (path / "words.txt").exists()):
            return graphs
    return []


def _system_name(model: Path, models: list[Path]) -> str:
    """The directory's name or, if another model shares that, its path without `exp/`."""
    shared = sum(other.name == model.name for other in models) > 1
    return re.sub(r"[^\w+-]", "_", str(model).removeprefix("exp/") if shared else model.name)


def _describe(
    egs: Egs, name: str, sets: dict[str, Decode], data: list[Path], langs: list[Path]
) -> Found:
    tune = sets[str(egs.tune)]
    model, lang = tune.path.parent, _lang(tune, langs)
    decodes = egs.pattern({s: str(decode.path) for s, decode in sets.items()}, f"{name}/decode")
    if kind := _unscorable(tune):
        keys = {"decode": decodes}
        problem: str | None = f"{model} is {kind}, so it brings its lattices but no likelihoods."
    else:
        spec, problem = _best_fit(_candidates(tune, lang, data))
        keys = {"model": str(model), "data": "", "decode": decodes}
        specs = {s: _for_set(spec, tune, decode) for s, decode in sets.items()}
        for key in ("data", "ivectors", "transform_dir"):
            if getattr(spec, key):
                paths = {s: getattr(each, key) for s, each in specs.items()}
                keys[key] = egs.pattern(paths, f"{name}/{key}")
    source = model.with_name(model.name.removesuffix("_online")) / tune.path.name
    is_copy = source != tune.path and (source / "lat.1.gz").exists()
    return Found(name, keys | ({"lang": lang} if lang else {}), set(sets), problem, is_copy)


def _unscorable(decode: Decode) -> str | None:
    model = decode.path.parent
    if (model / "final.fmpe").exists():
        return "an fMMI system"
    try:
        known = read_model_head(model / "final.mdl")[1] != "other"
    except InputError:  # the check of the system says so
        return None
    return None if known else "neither a GMM nor an nnet3 model"


def _for_set(spec: SystemSpec, tune: Decode, other: Decode) -> SystemSpec:
    """Turn a system's inputs for the tuning set into those for another set."""

    def counterpart(path: str | None) -> str | None:
        if path is None or other is tune:
            return path
        names = (stem(tune.data), stem(other.data)), (tune.called, other.called)
        paths = [new.join(path.rsplit(old, 1)) for old, new in names if old in Path(path).name]
        return next(filter(os.path.exists, paths), paths[0] if paths else path)

    data, ivectors, folder = map(counterpart, (spec.data, spec.ivectors, spec.transform_dir))
    spec = dataclasses.replace(
        spec, data=data, decode=str(other.path), ivectors=ivectors, transform_dir=None
    )
    if folder and other is not tune:  # the transforms' directory may call the set otherwise
        with contextlib.suppress(InputError):
            folder = _fit(spec)[0].transform_dir or folder
    return dataclasses.replace(spec, transform_dir=folder)


def _candidates(decode: Decode, lang: str | None, data: list[Path]) -> list[SystemSpec]:
    """Return the inputs that the decode may have had, likeliest first."""
    model, log, name = decode.path.parent, decode.log, stem(decode.data)
    features = [p for p in data if f"{p.name}_".startswith(f"{name}_")]
    network = bool(re.search("nnet|chain|dnn|lstm", str(model)))
    features.sort(
        key=lambda p: (p.parent != decode.data.parent, p.name.endswith("_hires") != network)
    )
    if log.data and not log.is_online and (logged := located(log.data, log.first_pass)):
        features = [Path(logged)]
    ivectors: list[str | None] = [None]
    if log.ivectors:
        ivectors = [located(log.ivectors, log.first_pass) or log.ivectors]
    elif log.is_online or not log.command:
        patterns = (f"exp/{'*/' * depth}ivectors_{name}*" for depth in range(3))
        found = [path for pattern in patterns for path in sorted(Path().glob(pattern))]
        found.sort(key=lambda path: -len(os.path.commonpath([path, model])))
        ivectors += map(str, found)
    return [
        SystemSpec(model.name, str(model), str(feats), lang, str(decode.path), ivectors=vectors)
        for feats in features
        for vectors in ivectors
    ]


def _best_fit(specs: list[SystemSpec]) -> tuple[SystemSpec, str | None]:
    """Choose among a system's possible inputs. Return any doubt as well."""
    problems: dict[SystemSpec, list[str]] = {}
    misfits: dict[SystemSpec, float] = {}
    for spec in specs:
        if problems.setdefault(spec, check_system(spec)):
            continue
        try:
            fitted, misfit = _fit(spec)
        except InputError as error:
            problems[spec] = [str(error)]
            continue
        misfits[fitted] = misfit
        if misfit <= proof.EXACT:
            return fitted, None
    if not misfits:  # perhaps only for want of nnet3-compute
        return specs[0], problems[specs[0]][0]
    best = AcousticSystem(min(misfits, key=misfits.__getitem__))
    if best.needs_adaptation:
        return best.spec, None
    return best.spec, proof.likelihood_problem(best, _paths(best.spec))


def _fit(spec: SystemSpec) -> tuple[SystemSpec, float]:
    """Return how badly these inputs explain the lattices, with any transforms that help."""
    system, paths = AcousticSystem(spec), _paths(spec)
    if system.needs_adaptation:
        rank = proof.phone_rank(system, proof.spoken_phones(paths, system), system.frame_shift)
        return spec, math.inf if rank is None else rank
    found = proof.compare(system, paths)
    if found is None:
        return spec, math.inf
    unadapted = system.kind == "gmm" and not system.decode_transforms
    if unadapted and found.difference > proof.EXACT:
        folder = proof.fitting_transforms(system, paths)
        if folder:
            return dataclasses.replace(spec, transform_dir=folder), 0.0
    return spec, found.difference


def _paths(spec: SystemSpec) -> list[proof.Path]:
    return proof.few(proof.best_paths(DecodeDir(str(spec.decode)).sample(SAMPLE)))


def _lang(decode: Decode, langs: list[Path]) -> str | None:
    """The lang directory of the LM that the lattices hold, or else their graph's directory."""
    log, own = decode.log, _words(decode.variant)
    if log.new_lm and (rescored := located(os.path.dirname(log.new_lm), str(decode.path))):
        return rescored
    graph = max(
        _graphs(decode.path.parent),
        key=lambda path: (len(_words(path.name) & own), -len(_words(path.name) - own)),
        default=None,
    )
    logged = located(log.graph, log.first_pass) if log.graph else None
    if logged and Path(logged, "words.txt").exists():
        graph, own = Path(logged), set()
    if graph:
        langs = [lang for lang in langs if _same_file(lang / "words.txt", graph / "words.txt")]
    of_graph = _words(graph.name) if graph else set()

    def likeness(lang: Path) -> tuple[int, int, bool, int]:
        words, first_pass = _words(lang.name), (lang / "G.fst").exists()
        return len(words & own), len(words & of_graph), first_pass, -len(words - own - of_graph)

    # A G.carpa makes no graph, so it needs the decode's name to speak for it.
    langs = [lang for lang in langs if (lang / "G.fst").exists() or _words(lang.name) & own]
    best = max(langs, key=likeness, default=graph)
    return str(best) if best else None


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and filecmp.cmp(one, other, shallow=False)
