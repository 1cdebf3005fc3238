"""Forced alignment, a lexicon of 200,000 words, a large G.carpa, and a speaker of 5,000 utterances.

Where no command does the work alone, the timed process is this file, with a worker's name.
"""

import itertools
import random
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from shlex import join

import numpy as np
from corpus import Corpus, table, write_lines
from measure import Failure, Row, agreement, shell, timed

from syscomb.acoustic.forced.aligner import ForcedAligner
from syscomb.acoustic.hmm.features import NormalisedFeatures
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import ranges
from syscomb.io.matrices import write_matrix
from syscomb.io.tables import read_scp, table_writer
from syscomb.kaldi.lang_dir import copy_lang, read_lang

WORKER = join([sys.executable, str(Path(__file__).resolve())])
NBEST = 50
CHILDREN = (50, 2, 1)  # of each 1-gram, 2-gram and 3-gram


def forced_alignment(scale: float) -> Iterator[Row]:
    """Both sides read the same stored likelihoods, and write every sequence's transition ids."""
    corpus, out, model = Corpus(0.05 * scale), "out/forced", "exp/tri3"
    spec = SystemSpec("tri3", model, corpus.data(), decode=corpus.decode("tri3"))
    with table_writer(f"ark,scp:{out}/likes.ark,{out}/likes.scp") as writer:
        for utt, loglikes in AcousticSystem(spec).stream(corpus.utts):
            write_matrix(writer, utt, loglikes)
    shell(
        f"lattice-to-nbest --acoustic-scale=0.1 --n={NBEST} ark:{corpus.archive('tri3')} ark:- |"
        f" nbest-to-linear ark:- ark:/dev/null ark,t:{out}/ids"
    )
    words, places = read_lang("data/lang_bg").words.names, read_scp(f"{out}/likes.scp")
    lists = table(f"{out}/ids")
    named = ([key, *(words[int(i)] for i in ids.split())] for key, ids in lists.items())
    write_lines(f"{out}/text", map(" ".join, named))
    write_lines(f"{out}/each.scp", (f"{key} {places[key.rpartition('-')[0]]}" for key in lists))
    ours = timed(f"{WORKER} align data/lang_bg {out}/likes.scp {out}/text {out} >{out}/ours")
    theirs = timed(
        f"compile-train-graphs {model}/tree {model}/final.mdl data/lang_bg/L.fst ark:{out}/ids"
        " ark:- | align-compiled-mapped --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=40"
        f" --transition-scale=1 {model}/final.mdl ark:- scp:{out}/each.scp ark,t:{out}/theirs",
        repeat=False,
    )
    note = agreement(table(f"{out}/ours"), table(f"{out}/theirs"), "alignments", 0.97)
    peer = "compile-train-graphs, align-compiled-mapped"
    yield Row(f"Forced alignment of {NBEST}-best lists", corpus.size, ours, note, peer, theirs)


def large_lexicon(scale: float) -> Iterator[Row]:
    """The new words are compounds of Mboshi's. The transcript has a word that must be guessed."""
    lang, out, size = read_lang("data/lang_bg"), "out/lexicon", round(200_000 * min(scale, 1))
    rng, known = random.Random(0), [word for word in lang.lexicon if word]
    entries = {lang.words.names[word]: own[0] for word, own in lang.lexicon.items()}
    while len(entries) < size:
        a, b = rng.sample(known, 2)
        entries[lang.words.names[a] + lang.words.names[b]] = lang.lexicon[a][0] + lang.lexicon[b][0]
    copy_lang(lang.path, f"{out}/lang")
    write_lines(f"{out}/lang/words.txt", (f"{word} {i}" for i, word in enumerate(entries)))
    rows = ((i, i, *phones) for i, phones in enumerate(entries.values()))
    write_lines(f"{out}/lang/phones/align_lexicon.int", (" ".join(map(str, row)) for row in rows))
    utt, said = next(iter(table("data/tune/text").items()))
    write_lines(f"{out}/text", [f"{utt}-1 {said}aaa"])
    system = AcousticSystem(SystemSpec("", "exp/tri3", "data/tune", decode="exp/tri3/decode_tune"))
    with table_writer(f"ark,scp:{out}/likes.ark,{out}/likes.scp") as writer:
        write_matrix(writer, *next(system.stream([utt])))
    command = f"{WORKER} align {out}/lang {out}/likes.scp {out}/text {out} >{out}/ours"
    for which, fresh in ("first", f"{out}/g2p"), ("second", None):
        usage = timed(command, fresh=fresh, repeat=False)
        if not table(f"{out}/ours")[f"{utt}-1"]:
            raise Failure("the transcript was not aligned")
        yield Row(f"The {which} job that guesses a word", f"{len(entries):,} words", usage)


def large_carpa(scale: float) -> Iterator[Row]:
    """Both sides add the LM's costs to lattices that have had their own taken out."""
    corpus, words = Corpus(scale), max(round(200_000 * min(scale, 1)), 5000)
    lang = f"data/lang_carpa_{words}"
    if not Path(lang, "G.carpa").exists():
        _write_random_carpa(lang, words)
    lattices = f"ark:{corpus.archive('tri3')}"
    command = (
        "SYSCOMB_LM_STORE=out/lm"
        f" syscomb lattice-lmrescore data/lang_bg {lang} {lattices} ark:out/ours.ark"
    )
    first, ours = timed(command, fresh="out/lm", repeat=False), timed(command)
    theirs = timed(
        f"lattice-lmrescore --lm-scale=-1 {lattices}"
        " 'fstproject --project_type=output data/lang_bg/G.fst |' ark:- |"
        f" lattice-lmrescore-const-arpa ark:- {lang}/G.carpa ark:out/theirs.ark",
        repeat=False,
    )
    for side in ("ours", "theirs"):
        shell(f"lattice-best-path --acoustic-scale=0.1 ark:out/{side}.ark ark,t:out/{side}")
    check = agreement(table("out/ours"), table("out/theirs"), "best paths", 0.95)
    work = f"A `G.carpa` of {words * (1 + sum(np.cumprod(CHILDREN))):,} n-grams"
    yield Row(f"{work}: the first job", corpus.size, first)
    yield Row(f"{work}: a later job", corpus.size, ours, check, "Kaldi's rescoring", theirs)


def _write_random_carpa(lang: str, size: int) -> None:
    """Write a 4-gram order by order, in the cells that `lm.files.carpa` describes."""
    rng, old = np.random.default_rng(0), read_lang("data/lang_bg").words
    names = (f"{old.names.get(i, f'word{i}')} {i}" for i in range(size + 1))
    counts, widths = size * np.cumprod([1, *CHILDREN]), 3 + 2 * np.array(CHILDREN)
    firsts = np.cumsum([0, *(counts[:-1] * widths)])
    with open(write_lines(f"{lang}/words.txt", names) + ".part", "wb") as stream:
        info = old.ids["<s>"], old.ids["</s>"], -1, len(CHILDREN) + 1
        stream.write(
            b"\0B<ConstArpaLm> <LmInfo> " + b"".join(struct.pack("<bi", 4, i) for i in info)
        )
        stream.write(b"</LmInfo> <LmStates> " + struct.pack("<bq", 8, firsts[-1]))
        for level, (count, width, each) in enumerate(zip(counts, widths, CHILDREN)):
            cells = (-1 - 8 * rng.random((count, width), np.float32)).view(np.int32)
            cells[:, 2] = each
            cells[:, 3::2] = rng.integers(1, size // each, (count, each), np.int32).cumsum(axis=1)
            if level + 1 < len(CHILDREN):
                below = firsts[level + 1] + widths[level + 1] * np.arange(count * each)
                own = firsts[level] + width * np.arange(count)
                cells[:, 4::2] = 2 * (below.reshape(count, each) - own[:, None]) + 1
            else:
                cells[:, 4::2] &= ~1
            cells.tofile(stream)
        stream.write(b"</LmStates> <LmUnigram> " + struct.pack("<bi", 4, size + 1))
        stream.write(np.append(0, 1 + widths[0] * np.arange(size)).tobytes())
        stream.write(b"</LmUnigram> <LmOverflow> \4\0\0\0\0</LmOverflow> </ConstArpaLm> ")
    Path(stream.name).rename(f"{lang}/G.carpa")


def prolific_speaker(scale: float) -> Iterator[Row]:
    out, places = "out/speaker", itertools.cycle(table("data/tune_hires/feats.scp").values())
    utts = [f"u{i:06d}" for i in range(round(5000 * scale))]
    write_lines(f"{out}/feats.scp", map(" ".join, zip(utts, places)))
    write_lines(f"{out}/utt2spk", (f"{utt} one" for utt in utts))
    write_lines(f"{out}/spk2utt", [" ".join(["one", *utts])])
    write_lines(f"{out}/online_cmvn", [])
    write_lines(f"{out}/cmvn_opts", [])
    shell(f"matrix-sum scp:data/tune_hires/cmvn.scp {out}/global_cmvn.stats")
    ours = timed(f"{WORKER} normalise {out}")
    theirs = timed(
        f"apply-cmvn-online --spk2utt=ark:{out}/spk2utt {out}/global_cmvn.stats"
        f" scp:{out}/feats.scp ark:/dev/null"
    )
    size = f"{len(utts):,} utterances"
    yield Row("Online CMVN of one speaker", size, ours, "", "apply-cmvn-online", theirs)


def align(lang: str, likes: str, text: str, store: str) -> None:
    spec = SystemSpec(
        "", "exp/tri3", lang=lang, transforms=f"{store}/set", likelihoods=f"scp:{likes}"
    )
    system = AcousticSystem(spec)
    aligner, lists = ForcedAligner(system), {}
    for key, words in table(text).items():
        lists.setdefault(key.rpartition("-")[0], {})[key] = words.split()
    for utt, loglikes in system.stream(lists):
        found = aligner.align(utt, loglikes, list(lists[utt].values()))
        lat = found.lattice
        for key, path in zip(lists[utt], found.paths):
            tids = lat.tids[ranges(lat.tid_begin[path], lat.tid_end[path])]
            print(key, " ".join(map(str, tids.tolist())))


def normalise(folder: str) -> None:
    features = NormalisedFeatures(folder, folder, by_default=False)
    for utt in features.places:
        features(utt)


if __name__ == "__main__":
    {"align": align, "normalise": normalise}[sys.argv[1]](*sys.argv[2:])
