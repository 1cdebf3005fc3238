"""The figures of the stages for segmentation, light supervision and lexicon learning."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from syscomb.io.files import write_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.lexicon import Entries
from syscomb.kaldi.text import read_transcripts
from syscomb.pronounce.g2p import Phones
from syscomb.recipe.egs.candidates import CANDIDATES, withdraw
from syscomb.recipe.egs.evaluate import score_result
from syscomb.recipe.egs.results import (
    figure_key,
    read_result,
    wer_cells,
    write_result,
    write_table,
)
from syscomb.training.lexicon.candidates import read_dictionary

_SEGMENTS = {"true": "True", "plain": "Plain detector", "prior": "With the prior"}
_LEXICONS = {
    "given": "Graphemic",
    "learnt": "Learnt from the graphemic",
    "planted": "With planted errors",
    "repaired": "Learnt from the planted",
}
_LEARNT_SYSTEM = """systems:
  chain_lexicon:
    model: exp/chain
    data: data/{set}_hires
    decode: exp/lexicon/learnt/decode_{set}
    lang: exp/lexicon/learnt/lang
"""


def _percent(part: int, whole: int) -> float:
    return 100 * part / max(whole, 1)


def report_segments(sets: Sequence[str]) -> None:
    """Gains are over the plain detector, with intervals from resampling whole recordings."""
    rows = {kind: [title] for kind, title in _SEGMENTS.items()}
    parts: dict[str, dict[str, Any]] = {kind: {} for kind in _SEGMENTS}
    for each in sets:
        data = {kind: DataDir(f"exp/segmenter/{each}_{kind}") for kind in _SEGMENTS}
        whole = f"exp/segmenter/{each}_whole"
        scores = {k: score_result(f"segments_{k}", each, "mbr", whole, data[k]) for k in _SEGMENTS}
        for kind, part in parts.items():
            part[figure_key(each, "segments")] = count = len(data[kind].utts)
            if kind != "plain":
                gain = scores[kind].against(scores["plain"])
                part["baseline"], part[figure_key(each, "gain")] = "segments_plain", gain.gain
                part[figure_key(each, "gain_interval")] = [gain.low, gain.high]
            figures = part | {figure_key(each, "wer"): scores[kind].counts.wer}
            rows[kind] += [str(count), *wer_cells(figures, [each])]
    for kind, part in parts.items():
        write_result(f"segments_{kind}", part, "comparison")
    header = ["Segments", *(x for each in sets for x in (f"On `{each}`", "WER", "Gain"))]
    write_table(14, "segmentation", "Segmentation", header, rows.values())


def report_supervision(sets: Sequence[str]) -> None:
    """Precision is the share of kept transcripts that are true; yield, of true ones kept."""
    titles = {"loose": "None", "general": "By the general LM", "biased": "By the biased LM"}
    rows = {kind: [title] for kind, title in titles.items()}
    figures = {}
    for each in sets:
        truth = read_transcripts(f"data/{each}_hires/text")
        folder = Path("exp/supervision", each)
        texts = {kind: read_transcripts(folder / kind / "text") for kind in titles}
        right = {k: sum(said == truth[utt] for utt, said in texts[k].items()) for k in titles}
        for kind, text in texts.items():
            precision = _percent(right[kind], len(text))
            share = _percent(right[kind], right["loose"])
            rows[kind] += [str(len(text)), f"{precision:.1f}", f"{share:.1f}"]
            figures[figure_key(each, f"{kind}_precision")] = precision
            figures[figure_key(each, f"{kind}_yield")] = share
    write_result("light_supervision", figures)
    header = [
        "Selection",
        *(x for each in sets for x in (f"Kept of `{each}`", "Precision", "Yield")),
    ]
    write_table(15, "light_supervision", "Light supervision", header, rows.values())


def report_lexicons(kinds: Sequence[str], sets: Sequence[str]) -> None:
    """A word counts as right if its likeliest pronunciation is the graphemic one."""
    lang = read_lang("data/lang")
    lexicons = {
        kind: read_dictionary(
            "data/local/dict" if kind == "given" else f"exp/lexicon/{kind}/dict", lang
        )
        for kind in {"given", "planted", *kinds}
    }
    truth, planted = _likeliest(lexicons["given"]), _likeliest(lexicons["planted"])
    spoilt = {word for word in truth if planted[word] != truth[word]}
    rows = []
    for kind in kinds:
        best = _likeliest(lexicons[kind])
        right = {word for word in truth if best[word] == truth[word]}
        part = {
            "pronunciations": sum(map(len, lexicons[kind].values())),
            "spoilt_words_right": _percent(len(right & spoilt), len(spoilt)),
            "other_words_right": _percent(len(right - spoilt), len(truth) - len(spoilt)),
        }
        write_result(f"lexicon_{kind}", part, "words")
        row = [_LEXICONS[kind], str(part["pronunciations"])]
        row += [f"{part[key]:.1f}" for key in ("spoilt_words_right", "other_words_right")]
        rows.append([*row, *wer_cells(read_result(f"lexicon_{kind}"), sets)])
    header = ["Lexicon", "Pronunciations", f"Right, of {len(spoilt)} spoilt words", "Of the others"]
    header += [x for each in sets for x in (f"WER on `{each}`", "Gain")]
    write_table(16, "lexicon", "Lexicon learning", header, rows)
    if "learnt" in kinds and read_result("lexicon_learnt")[figure_key(sets[0], "gain")] > 0:
        write_text(CANDIDATES / "lexicon.yaml", _LEARNT_SYSTEM)
    else:
        withdraw("lexicon")


def _likeliest(entries: Entries) -> dict[str, Phones]:
    return {word: max(known, key=known.__getitem__) for word, known in entries.items()}
