"""Whether the words of the references, of a system and of its vocabulary belong together."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from syscomb.acoustic.hmm.proof import Path
from syscomb.core.errors import some
from syscomb.io.files import exists
from syscomb.kaldi.lang import END, NONWORD, SINGLETON, Lang
from syscomb.kaldi.output_filter import Side, output_filter
from syscomb.kaldi.transitions import TransitionModel
from syscomb.recipe.check.sets import DataSet
from syscomb.recipe.config.model import Config
from syscomb.recipe.stages.respell import Output
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import Spelling

SAMPLED_UTTS, SAMPLED_WORDS = 500, 300  # the latter, of each utterance
FEWEST_WORDS = 10  # that a share is worth computing for
# Shares of the running words. Languages with very many word forms stay well above them.
LEAST_IN_VOCABULARY, LEAST_IN_REFERENCES = 0.4, 0.15

Words = Mapping[str, Sequence[str]]


def lexicon_problem(
    decode: str, paths: Sequence[Path], transitions: TransitionModel, lang: Lang
) -> str | None:
    """Another words.txt gives other words for the same ids, and their phones give that away.

    Without word positions on the phones, it is word alignment that finds this.
    """
    places = lang.word_boundary
    if places is None or not any(
        exists(f"{lang.path}/phones/align_lexicon.{x}") for x in ("int", "txt")
    ):
        return None
    pairs: list[tuple[int, tuple[int, ...]]] = []
    for path in paths:
        phones = transitions.phone[path.tids[transitions.is_final[path.tids]]].tolist()
        spoken: list[list[int]] = [[]]
        for phone in (phone for phone in phones if places[phone] != NONWORD):
            spoken[-1].append(phone)
            spoken += [[]] if places[phone] in (END, SINGLETON) else []
        pairs += zip(path.words, map(tuple, spoken))
    wrong = [(word, phones) for word, phones in pairs if phones not in lang.lexicon.get(word, ())]
    if len(pairs) < FEWEST_WORDS or 2 * len(wrong) <= len(pairs):
        return None
    word, heard = wrong[0]
    return (
        f"{decode}: word {word} is pronounced '{' '.join(lang.phones.names[p] for p in heard)}' "
        f"there, but is '{lang.words.names.get(word)}' in {lang.path}, and {len(wrong)} of "
        f"{len(pairs)} words are as unlike. Give this system the `lang` that it was decoded with."
    )


def reference_problem(
    spelling: Spelling, data: DataSet, lang: Lang, paths: Sequence[Path]
) -> str | None:
    """Refuse references of which the system's vocabulary could match few words."""
    refs = _sample(data.tables["text"])
    if _share(refs, lang.words.ids)[0] >= LEAST_IN_VOCABULARY:
        return None
    alone = {f"v{i}": [word] for i, word in enumerate(lang.words)}
    known = set(itertools.chain(*_compared(alone, "hyp", Normaliser(), spelling).values()))
    refs = _compared(refs, "ref", spelling.references, spelling)
    share, unknown = _share(refs, known)
    # A filter may join a vocabulary's subwords, and only whole sentences show that.
    best = {path.utt: [lang.words.names.get(word, "") for word in path.words] for path in paths}
    said = _compared(best, "hyp", Normaliser(), spelling)
    joined = sum(map(len, said.values())) < sum(map(len, best.values()))
    heard = _share(said, set(itertools.chain(*refs.values())))[0] if joined else 0.0
    if max(share, heard) >= LEAST_IN_VOCABULARY:
        return None
    return (
        f"{data.source.path}/text: only {share:.0%} of its words are in {lang.path}/words.txt, "
        f"which lacks {some(unknown)}. The two probably differ in script, spelling or word "
        "boundaries. Respell one of them in local/wer_ref_filter or local/wer_hyp_filter."
    )


def transcript_problem(
    config: Config, name: str, set_name: str, data: DataSet, spelling: Spelling
) -> str | None:
    """Refuse a system's transcripts if few of their words occur in the references at all."""
    refs, system = _sample(data.tables["text"]), config.system(name, set_name)
    if not refs:
        return None
    path = getattr(system, str(system.transcript_kind))
    words = Output(str(system.transcript_kind), path, data.source, system.data).words(
        data.tables["text"]
    )
    said: Words = {
        utt: [each.word for each in words[utt][:SAMPLED_WORDS]] for utt in refs if utt in words
    }
    numbers = {word for own in said.values() for word in own if word.isdecimal()}
    mostly_numbers = bool(numbers) and _share(said, numbers)[0] > 0.8
    refs = _compared(refs, "ref", spelling.references, spelling)
    said = _compared(said, "hyp", spelling.system(name), spelling)
    share, unknown = _share(said, set(itertools.chain(*refs.values())))
    # Ids that the normaliser has spelt out are words, but not those of their own utterances.
    right = [word in refs[utt] for utt, own in said.items() if mostly_numbers for word in own]
    if len(right) >= FEWEST_WORDS and 2 * sum(right) < len(right):
        return f"{path} seems to hold word ids. Turn them into words with Kaldi's utils/int2sym.pl."
    if share >= LEAST_IN_REFERENCES:
        return None
    return (
        f"{path}: only {share:.0%} of its words occur in {data.source.path}/text, which lacks "
        f"{some(unknown)}. It probably holds phones or subwords, or another script. "
        "Give words, spelt as in the references."
    )


def _sample(text: Words) -> Words:
    utts = itertools.islice(text, 0, None, len(text) // SAMPLED_UTTS + 1)
    return {utt: text[utt][:SAMPLED_WORDS] for utt in utts}


def _compared(text: Words, side: Side, own: Normaliser, spelling: Spelling) -> Words:
    scored = spelling.scoring.text(own.text(output_filter(text, side)))
    return {utt: [word.casefold() for word in said] for utt, said in scored.items()}


def _share(text: Words, known: Collection[str]) -> tuple[float, Iterable[str]]:
    """Return the share of the running words that are known, and the others, commonest first."""
    counts = Counter(itertools.chain(*text.values()))
    unknown = [word for word, _ in counts.most_common() if word not in known]
    if counts.total() < FEWEST_WORDS:
        return 1.0, unknown
    return 1 - sum(counts[word] for word in unknown) / counts.total(), unknown
