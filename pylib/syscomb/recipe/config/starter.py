"""The text of the starter config that `syscomb install` writes."""

import json
from collections import Counter

from syscomb.recipe.config.discover import Egs, Found

MAX_SYSTEMS_ON = 6
_HEADING = """\
# A starter config from `syscomb install`; default.yaml, beside it, lists every key.
# Relative paths start at the egs directory, and {set} stands for a data set's name.
dir: exp/syscomb
"""
_TEMPLATE = """\
lang: data/lang_test  # what the lattices were decoded with
tune: dev             # a transcribed set to learn on
eval: [test]
systems:
  first: {model: exp/tri3, data: "data/{set}", decode: "exp/tri3/decode_{set}"}
  second: {model: exp/chain/tdnn, data: "data/{set}_hires"}
"""


def starter_config(egs: Egs) -> str:
    if not egs.systems:
        return _HEADING + _TEMPLATE
    # A set is recognised if most of the newest systems have decoded it; the rest are left out.
    newest = [system for system in egs.systems if not system.is_copy][:MAX_SYSTEMS_ON]
    decoded = Counter(name for system in newest for name in system.sets)
    sets = {name for name, count in decoded.items() if 2 * count > len(newest)}
    chosen = [system for system in newest if system.sets >= sets]
    if not chosen:
        chosen, sets = newest, set.intersection(*(system.sets for system in newest))
    lang = Counter(system.keys.get("lang") for system in chosen).most_common(1)[0][0]
    lines = [f"lang: {_quoted(lang or 'data/lang_test')}  # check: the lattices' own LM"]
    for other in egs.langs:
        if other != lang:
            lines.append(f"# rescore_lang: {_quoted(other)}  # if its LM is better")
    lines.append(f"tune: {_quoted(egs.tune)}  # the transcribed set to learn on")
    lines.append(f"eval: {_quoted(sorted(sets - {egs.tune}))}")
    lines.append(f"data: {_quoted(egs.data)}  # the transcripts, speakers and segments")
    if egs.kws:
        lines.append(f"kws: {_quoted(egs.kws)}")
    lines.append("systems:")
    for system in sorted(chosen, key=lambda system: system.name):
        if system.problem:
            lines.append(f"  # check: {' '.join(system.problem.split())}")
        lines.append(f"  {_entry(system, lang)}")
    if others := [system for system in egs.systems if system not in chosen]:
        lines.append("  # Older, a copy of another, or not decoded for every set:")
        lines += [f"  # {_entry(system, lang)}" for system in others]
    return _HEADING + "\n".join(lines) + "\n"


def _entry(system: Found, shared_lang: str | None) -> str:
    keys = [f"{k}: {_quoted(v)}" for k, v in system.keys.items() if (k, v) != ("lang", shared_lang)]
    return f"{system.name}: {{{', '.join(keys)}}}"


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON is valid YAML
