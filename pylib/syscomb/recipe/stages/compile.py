"""Stage 1: compile every kernel ahead of the jobs that need it."""

import compileall
import importlib
import logging
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from syscomb.core.jit import KERNELS
from syscomb.core.progress import progress
from syscomb.io.files import note_input
from syscomb.recipe.jobs.array import usable_cores

log = logging.getLogger(__name__)

PACKAGE = Path(__file__).resolve().parents[2]
MAX_PROCESSES = 8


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


def compile_module(name: str) -> int:
    """Make sure that a module's kernels are in the cache. Return how many were not."""
    importlib.import_module(name)
    return sum(kernel.build() for kernel in KERNELS if kernel.function.__module__ == name)


def compile_all() -> None:
    started = time.monotonic()
    # Bytecode too: Python may have been told not to write it, and each job would pay.
    if os.access(PACKAGE, os.W_OK):
        compileall.compile_dir(PACKAGE, quiet=2)
    modules = kernel_modules()
    for name in modules:
        importlib.import_module(name)
    new = [kernel.function.__module__ for kernel in KERNELS if not kernel.was_compiled]
    if new:
        log.info("Compiling %d kernels. This is done once, and can take minutes.", len(new))
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    processes = min(usable_cores(), MAX_PROCESSES, len(set(new)) or 1)
    with ProcessPoolExecutor(processes, context) as pool:
        futures = [pool.submit(compile_module, name) for name in modules]
        try:
            done = progress(as_completed(futures), "modules checked", len(futures))
            compiled = sum(future.result() for future in done)
        finally:
            pool.shutdown(cancel_futures=True)
    if compiled:
        log.info("Compiled %d kernels in %.0f s.", compiled, time.monotonic() - started)
