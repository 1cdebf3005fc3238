import tracemalloc

import numpy as np

from syscomb.loglinear.train import path_files
from syscomb.loglinear.train.path_files import path_writer, read_pool, round_dir


def test_paths_past_the_pools_limit_are_not_held(tmp_path, monkeypatch):
    utts, paths, features = 100, 50, 500  # 10 MB on disk
    rng = np.random.default_rng(0)
    with path_writer(round_dir(tmp_path, 1), (1, 1), utts) as write:
        for utt in range(utts):
            loss = rng.integers(0, 9, paths).astype(np.float32)
            rows = {"loss": loss, "errors": loss, "base": np.zeros(paths, np.int32)}
            rows |= {"blind": loss >= 0, "features": rng.random((paths, features), np.float32)}
            write(str(utt), rows, 9, 0)
    monkeypatch.setattr(path_files, "POOL_BYTES", 1_000_000)
    tracemalloc.start()
    try:
        pool = read_pool(tmp_path, 1, np.ones(features))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert pool.features.shape == (5 * utts, features)
    assert peak < 4_000_000
