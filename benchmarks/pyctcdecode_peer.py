"""Decode with pyctcdecode, under a Python of its own: it needs an older numpy than syscomb.

usage: pyctcdecode_peer.py <logprobs.npz> <labels.json> <lm.arpa> <alpha>,<beta>,<unk offset>...
Prints a line of JSON for each setting: [[seconds, CPU seconds, peak MB], transcripts].
"""

import json
import resource
import sys
import time
from pathlib import Path

import numpy as np
from pyctcdecode import build_ctcdecoder

matrices = dict(np.load(sys.argv[1]))
decoder = build_ctcdecoder(json.loads(Path(sys.argv[2]).read_text()), sys.argv[3])
for setting in sys.argv[4:]:
    alpha, beta, offset = map(float, setting.split(","))
    decoder.reset_params(alpha=alpha, beta=beta, unk_score_offset=offset)
    start, cpu_start = time.perf_counter(), time.process_time()
    texts = {utt: decoder.decode(matrix).split() for utt, matrix in matrices.items()}
    seconds = time.perf_counter() - start, time.process_time() - cpu_start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([[*seconds, megabytes], texts]))
