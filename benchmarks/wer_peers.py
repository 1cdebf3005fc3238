"""Print a Python library's count of word errors: wer_peers.py jiwer|kaldialign REF HYP.

The files are Kaldi text with the same ids in the same order, which spares the peers any pairing.
"""

import sys

library, *paths = sys.argv[1:]
with open(paths[0], encoding="utf-8") as refs, open(paths[1], encoding="utf-8") as hyps:
    if library == "jiwer":
        import jiwer

        sides = ([line.partition(" ")[2].strip() for line in side] for side in (refs, hyps))
        output = jiwer.process_words(*sides)
        print(output.substitutions + output.deletions + output.insertions)
    else:
        from kaldialign import edit_distance

        print(sum(edit_distance(a.split()[1:], b.split()[1:])["total"] for a, b in zip(refs, hyps)))
