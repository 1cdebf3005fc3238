"""Learning a lexicon, and putting one into a lang directory."""

from syscomb.cli.command import arg, command, job_option, number, option
from syscomb.core.errors import InputError

MAX_PRONUNCIATIONS = 100

_DICT = arg("dict_dir", "a dictionary directory, with lexicon.txt or lexiconp.txt")
_LANG = arg("lang", "a lang directory with the model's phones")
_WORK = arg("work", "the directory for candidates and their lattices")


@command(
    "set-lexicon",
    option("--sil-prob", 0.5, "the probability of a pause after a word"),
    arg("lexicon", "a lexicon.txt or lexiconp.txt"),
    _LANG,
    arg("out", "the lang directory to write"),
    example="exp/lexicon/dict/lexiconp.txt data/lang_bg data/lang_learnt",
    internal=True,
)
def set_lexicon(sil_prob: float, lexicon: str, lang: str, out: str) -> None:
    """Copy a lang directory, with new words or pronunciations."""
    from syscomb.training.lexicon import lang as langs

    if not 0 <= sil_prob < 1:
        raise InputError("--sil-prob must be at least 0, and below 1.")
    langs.set_lexicon(lexicon, lang, out, sil_prob)


@command(
    "propose-pronunciations",
    option("--num-prons", 10, "for each word, beside its own"),
    option("--add-words", False, "also for the transcripts' words that the lexicon lacks"),
    _DICT,
    _LANG,
    arg("data", "a data directory with transcripts"),
    _WORK,
    example="data/local/dict data/lang data/train exp/lexicon",
    internal=True,
)
def propose_pronunciations(
    num_prons: int, add_words: bool, dict_dir: str, lang: str, data: str, work: str
) -> None:
    """List the pronunciations that compete for each word of the transcripts."""
    from syscomb.training.lexicon.candidates import propose

    if not 0 <= num_prons <= MAX_PRONUNCIATIONS:
        raise InputError(f"--num-prons must lie between 0 and {MAX_PRONUNCIATIONS}.")
    propose(dict_dir, lang, data, work, num_prons, add_words)


@command(
    "align-pronunciations",
    job_option(),
    option("--transform-dir", "", "has the speakers' fMLLR transforms"),
    option("--ivectors", "", "a directory of online i-vectors"),
    arg("--beam", "alignment beam", type=number),
    _LANG,
    arg("data", "a data directory with transcripts and features"),
    arg("model", "a directory with final.mdl and tree"),
    _WORK,
    example="--beam 20 data/lang data/train exp/tri3_ali exp/lexicon",
    internal=True,
)
def align_pronunciations(
    job: tuple[int, int], transform_dir: str, ivectors: str, beam: float,
    lang: str, data: str, model: str, work: str,
) -> None:  # fmt: skip
    """Align some utterances, with all of each word's pronunciations in parallel."""
    from syscomb.acoustic.hmm.spec import SystemSpec
    from syscomb.acoustic.hmm.system import AcousticSystem
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kaldi.lang_dir import read_lang
    from syscomb.training.lexicon.alignment import align_candidates

    if beam <= 0:
        raise InputError("--beam must be above zero.")
    spec = SystemSpec(model, model, data, lang, transform_dir or model, ivectors=ivectors or None)
    align_candidates(AcousticSystem(spec), read_lang(lang), DataDir(data), work, beam, job)


@command(
    "estimate-pronunciations",
    arg("--rounds", "of counting and pruning", type=int),
    arg("--prior-count", "how many tokens the lexicon and the G2P count as", type=number),
    arg("--prune", "drop what is below this share of a word's likeliest", type=number),
    _DICT,
    _LANG,
    _WORK,
    arg("out", "the dictionary directory to write"),
    example="--rounds 3 --prior-count 1 --prune 0.3 data/local/dict data/lang exp/lexicon dict",
    internal=True,
)
def estimate_pronunciations(
    rounds: int, prior_count: float, prune: float, dict_dir: str, lang: str, work: str, out: str
) -> None:
    """Re-estimate and prune the pronunciations, and write a dictionary directory."""
    from syscomb.training.lexicon.dictionary import learn_dictionary
    from syscomb.training.lexicon.estimation import Settings

    if rounds < 1 or prior_count < 0 or not 0 <= prune <= 1:
        raise InputError("Give --rounds from 1 up, --prior-count from 0 up, --prune from 0 to 1.")
    learn_dictionary(dict_dir, lang, work, out, Settings(rounds, prior_count, prune))
