"""CTC scoring, search and spotting on the ocean experiment, which lies beside Mboshi's.

Only the work is timed, on both sides: not starting Python, nor reading the frames and the LM.
"""

import gzip
import itertools
import json
import os
import resource
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from shlex import quote

import numpy as np
from measure import Failure, Row, Usage, shell

from syscomb.acoustic.ctc.scorer import score_sentences
from syscomb.acoustic.ctc.search import ACWT, Beams, Decoder, Weights
from syscomb.acoustic.ctc.spotting import Spotter
from syscomb.acoustic.ctc.system import CtcSystem
from syscomb.acoustic.ctc.token_files import read_token_names
from syscomb.acoustic.ctc.tokens import Tokens
from syscomb.core.edit import edit_distance
from syscomb.kaldi.text import read_transcripts
from syscomb.kws.files.kwlist import read_kwlist
from syscomb.lattice.search import best_words, nbest_arcs
from syscomb.lm.files.ngram import read_lm

HERE = Path(__file__).resolve().parent
# Both sides' settings were chosen on `tune`; pyctcdecode's are its alpha, beta and unknown offset.
WEIGHTS, PEER_SETTING = Weights(1.4, 0.0, 13.0), "1.25,1.5,-15"
POOL = 200  # sentences for each utterance


def ocean(name: str) -> str:
    return os.path.join(os.environ["OCEAN"], name)


@cache
def loaded(scale: float) -> tuple[Decoder, dict[str, np.ndarray], dict[str, list[str]]]:
    """Return a decoder, and the frames and transcripts of `test` or of its first part."""
    tokens = Tokens(tuple(read_token_names(ocean("exp/wav2vec2/vocab.json"))), 0, "|")
    system = CtcSystem(f"ark:{ocean('exp/wav2vec2/test/logprobs.ark')}", tokens, 0.02, "upper")
    text = read_transcripts(ocean("data/test/text"))
    frames = dict(system.read(list(text)[: max(round(scale * len(text)), 1)]))
    return Decoder(system, read_lm(ocean("data/local/tg.arpa.gz"))), frames, text


def timed_calls(work: Callable, items: list) -> tuple[list, Usage]:
    work(items[0])  # loads the code
    start, cpu_start = time.perf_counter(), time.process_time()
    results = list(map(work, items))
    seconds = time.perf_counter() - start, time.process_time() - cpu_start
    return results, Usage(*seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def ctc_scores(scale: float) -> Iterator[Row]:
    import torch

    torch.set_num_threads(1)
    decoder, frames, _ = loaded(scale)
    tokens, pools = decoder.system.tokens, {}
    for utt in list(frames)[::5]:
        lat = decoder.decode(utt, frames[utt], WEIGHTS, Beams(lattice_beam=14))
        arcs, starts = nbest_arcs(lat, lat.costs(ACWT), POOL)
        paths = np.split(arcs, starts[1:-1])
        pools[utt] = [list(map(decoder.name, lat.words_on(path))) for path in paths]
    # PyTorch gets its tokens ready made, and scores only the form that ends with a separator.
    batches = []
    for utt, pool in pools.items():
        spelt = [[tokens.names.index(x) for x in "|".join(words) + "|"] for words in pool]
        targets = torch.tensor(list(itertools.chain(*spelt)))
        logprobs = torch.tensor(frames[utt])[:, None].expand(-1, len(pool), -1)
        batches.append((logprobs, targets, [len(logprobs)] * len(pool), list(map(len, spelt))))
    with torch.inference_mode():
        losses, theirs = timed_calls(lambda x: torch.nn.functional.ctc_loss(*x, 0, "none"), batches)
    scores, ours = timed_calls(lambda u: score_sentences(tokens, frames[u], pools[u]), list(pools))
    gaps = np.concatenate([loss.numpy() - score.total for loss, score in zip(losses, scores)])
    if gaps.min() < -1e-3 or np.median(gaps) > 1e-2:
        raise Failure(f"the costs differ by {gaps.min():g} to {gaps.max():g}")
    check = f"{np.mean(gaps < 0.01):.1%} within 0.01 nats; ours also counts the other ends"
    yield Row(
        "CTC costs of a pool", f"{len(gaps):,} sentences", ours, check, "`ctc_loss`", theirs, 10
    )


def ctc_search(scale: float) -> Iterator[Row]:
    decoder, frames, text = loaded(scale)
    np.savez("out/logprobs.npz", **frames)
    Path("out/labels.json").write_text(json.dumps(decoder.system.tokens.names))
    Path("out/lm.arpa").write_bytes(
        gzip.decompress(Path(ocean("data/local/tg.arpa.gz")).read_bytes())
    )
    output = shell(
        f'"$PYCTCDECODE" {quote(str(HERE / "pyctcdecode_peer.py"))}'
        f" out/logprobs.npz out/labels.json out/lm.arpa {PEER_SETTING}"
    )
    usage, their_words = json.loads(output)

    def decode(utt: str) -> list[str]:
        lat = decoder.decode(utt, frames[utt], WEIGHTS, Beams())
        return list(map(decoder.name, best_words(lat, ACWT)))

    our_words, ours = timed_calls(decode, list(frames))
    refs = [text[utt] for utt in frames]
    our_wer, their_wer = (
        100 * sum(map(edit_distance, refs, hyps)) / sum(map(len, refs))
        for hyps in (our_words, [their_words[utt] for utt in frames])
    )
    check = f"WER {our_wer:.2f}, against its {their_wer:.2f}"
    if our_wer > their_wer:
        raise Failure(check)
    size = f"{len(frames)} utterances"
    yield Row("CTC beam search with a trigram", size, ours, check, "pyctcdecode", Usage(*usage), 5)


def ctc_spotting(scale: float) -> Iterator[Row]:
    decoder, frames, _ = loaded(1.0)
    count = round(scale * 3600 / decoder.system.frame_shift)
    joined = np.concatenate(list(frames.values()))
    recording = np.resize(joined, (count, joined.shape[1]))
    keywords = [
        keyword.words for keyword in read_kwlist(ocean("data/test/kws/kwlist.xml")).keywords
    ]
    spotter = Spotter(decoder.system, keywords)
    (_, hits), usage = timed_calls(lambda x: spotter.search(x, 1e-10), [recording[:50], recording])
    note = f"{len(hits):,} hits with a probability over 1e-10"
    yield Row(f"Spot {len(keywords):,} keywords in CTC frames", f"{scale:g} h", usage, note)
