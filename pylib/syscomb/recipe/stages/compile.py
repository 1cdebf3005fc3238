"""Stage 1: compile kernels ahead of the jobs that need them."""

import compileall
import contextlib
import importlib
import logging
import multiprocessing
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from syscomb.core.jit import KERNELS, Kernel
from syscomb.core.kernel_cache import cache_root
from syscomb.core.progress import progress
from syscomb.io.files import note_input
from syscomb.recipe.jobs.array import usable_cores
from syscomb.recipe.layout import Layout

log = logging.getLogger(__name__)

PACKAGE = Path(__file__).resolve().parents[2]
MAX_PROCESSES = 8
_AFTER_THE_CHECK = (
    "syscomb.voting.",
    "syscomb.learn.",
    "syscomb.lattice.slotting",
    "syscomb.lattice.mbr",
    "syscomb.lattice.oracle",
)
_SELDOM = (
    "scoring training io.fields kws.index.inverted lm.files.arpa_lines lm.files.carpa "
    "lattice.files.binary._decode_series lattice.mbr._normalise_each lattice.search._best_words "
    "lattice.slotting.refine_pivots"
)


def kernel_modules() -> list[str]:
    """Name the modules that define kernels, the largest first, without importing any."""
    sources = {path: path.read_bytes() for path in sorted(PACKAGE.rglob("*.py"))}
    paths = [
        path for path, text in sources.items() if b"\n@kernel" in text or b"\n@simd_kernel" in text
    ]
    for path in paths:
        note_input(path)
    paths.sort(key=lambda path: -len(sources[path]))
    return [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in paths]


def unused_packages(layout: Layout) -> tuple[str, ...]:
    """Name what an experiment's jobs seldom or never run. If one does, it compiles that itself."""
    neural = layout.ctc_systems or layout.pretrained_systems
    rescored = layout.has_segments or "rescore_singly" in layout.methods
    undecoded = {*layout.acoustic_systems} - {*layout.lattice_systems}
    wanted = {
        "acoustic.ctc": neural,
        "acoustic.forced": layout.has_pool and layout.acoustic_systems,
        "acoustic.hmm": layout.acoustic_systems,
        "acoustic.hmm.adapt acoustic.hmm.fmllr acoustic.hmm.gmm_kernel.best_densities": undecoded,
        "kws": layout.kws_tasks,
        "lattice.alignment": layout.lattice_systems or layout.acoustic_systems,
        "lm": neural or layout.lattice_systems or layout.has_pool,
        "loglinear": rescored or layout.has_pool,
        "loglinear.train": layout.tune,
        "pronounce": layout.kws_tasks or layout.has_pool,
        "lm.walk": neural or layout.has_pool,
        _SELDOM: False,
    }
    return _prefixes(" ".join(names for names, used in wanted.items() if not used))


def _prefixes(names: str) -> tuple[str, ...]:
    return tuple(f"syscomb.{name}." for name in names.split())


def compile_module(name: str, unused: tuple[str, ...] = ()) -> int:
    """Make sure that a module's kernels are in the cache. Return how many were not."""
    return sum(kernel.build() for kernel in _kernels_of(name, unused))


def _kernels_of(module: str, unused: tuple[str, ...]) -> list[Kernel]:
    importlib.import_module(module)
    own = (kernel for kernel in KERNELS if kernel.function.__module__ == module)
    return [k for k in own if not f"{module}.{k.function.__name__}.".startswith(unused)]


@contextlib.contextmanager
def head_start() -> Iterator[None]:
    """On the first run, let another core compile while this one checks the inputs."""
    is_first = all(path.name.startswith("warm_up-") for path in cache_root().iterdir())
    if not is_first or usable_cores() < 2 or sys.platform != "linux":
        yield
        return
    helper = multiprocessing.get_context("fork").Process(target=_compile_for_every_config)
    helper.start()
    try:
        yield
    finally:
        helper.kill()  # numba stores a kernel whole or not at all
        helper.join()


def _compile_for_every_config() -> None:
    for name in kernel_modules():
        if name.startswith(_AFTER_THE_CHECK):
            compile_module(name, _prefixes(_SELDOM))


def compile_all(layout: Layout | None = None) -> None:
    """Compile what an experiment needs or, without one, everything."""
    started = time.monotonic()
    # Bytecode too: Python may have been told not to write it, and each job would pay.
    if os.access(PACKAGE, os.W_OK):
        compileall.compile_dir(PACKAGE, quiet=2)
    unused = unused_packages(layout) if layout else ()
    modules = [name for name in kernel_modules() if not f"{name}.".startswith(unused)]
    new = [name for name in modules for k in _kernels_of(name, unused) if not k.was_compiled]
    if layout and not new:  # on another type of processor, the jobs compile their own
        return
    if new:
        log.info("Compiling %d kernels. This is done once, and can take minutes.", len(new))
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    processes = min(usable_cores(), MAX_PROCESSES, len(set(new)) or 1)
    with ProcessPoolExecutor(processes, context) as pool:
        futures = [pool.submit(compile_module, name, unused) for name in modules]
        try:
            done = progress(as_completed(futures), "modules checked", len(futures))
            compiled = sum(future.result() for future in done)
        finally:
            pool.shutdown(cancel_futures=True)
    if compiled:
        log.info("Compiled %d kernels in %.0f s.", compiled, time.monotonic() - started)
