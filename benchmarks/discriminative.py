"""One pass of discriminative training, against the same pass of Kaldi's train_mmi.sh."""

import json
from collections.abc import Iterator
from pathlib import Path

from corpus import Corpus, table, write_lines
from measure import Failure, Row, shell, timed

from syscomb.training.mce.keywords import frequent_words

ALI, OUT = "out/mce_ali", "out/mce"


def mce_pass(scale: float) -> Iterator[Row]:
    """Decoding lattices stand in for denominator lattices, and their best paths for alignments.

    Both sides start from the raw features. Ours is the first pass, which also finds keywords.
    """
    corpus = Corpus(2 * scale)
    data, decode, lattices = corpus.data(), corpus.decode("tri3"), corpus.archive("tri3")
    model, alignments = f"{ALI}/final.mdl", f"gunzip -c {ALI}/ali.1.gz"
    shell(
        f"rm -rf {ALI} {OUT}; mkdir -p {ALI}; cp {decode}/trans.1 {ALI};"
        f" cp exp/tri3/{{final.mdl,final.mat,tree,phones.txt,splice_opts,cmvn_opts}} {ALI};"
        f" lattice-best-path --acoustic-scale=0.1 ark:{lattices} ark:/dev/null ark:- |"
        f" gzip >{ALI}/ali.1.gz"
    )
    feats = (
        f"ark,s,cs:apply-cmvn --utt2spk=ark:{data}/utt2spk scp:{data}/cmvn.scp"
        f" scp:{data}/feats.scp ark:- | splice-feats ark:- ark:- |"
        f" transform-feats {ALI}/final.mat ark:- ark:- |"
        f" transform-feats --utt2spk=ark:{data}/utt2spk ark:{ALI}/trans.1 ark:- ark:- |"
    )
    theirs = timed(
        f"gmm-rescore-lattice {model} ark:{lattices} '{feats}' ark:- |"
        " lattice-to-post --acoustic-scale=0.1 ark:- ark:- | sum-post --merge=true --scale1=-1"
        f" ark:- 'ark,s,cs:{alignments} | ali-to-post ark:- ark:- |' ark:- |"
        f" gmm-acc-stats2 {model} '{feats}' ark,s,cs:- out/num.acc out/den.acc",
        repeat=False,
    )
    sentences = [line.split() for line in table(f"{data}/text").values()]
    keywords = write_lines("out/mce_keywords.txt", frequent_words(sentences, 20, 5))
    inputs = f"--keywords {keywords} --k1 7 --k2 7 --beta 0.3 {data} data/lang {ALI} {decode} {OUT}"
    shell(f"syscomb mce-start {inputs}")
    ours = timed(f"syscomb mce-accumulate {inputs} 0", repeat=False)

    shell(
        f"syscomb mce-update {OUT} 0; syscomb mce-accumulate --errors-only true {inputs} 1;"
        f" syscomb mce-finish {OUT} 1"
    )
    summary = json.loads(Path(OUT, "summary.json").read_text())
    before, after = (each["loss"] for each in summary["passes"])
    if after >= before or summary["utterances"] != len(corpus.utts):
        raise Failure(f"{summary['utterances']} utterances took the loss from {before} to {after}")
    check = f"the update lowers the loss from {before:.4f} to {after:.4f}"
    yield Row("MCE accumulation pass", corpus.size, ours, check, "Kaldi's MMI pass", theirs, 1, 2)
