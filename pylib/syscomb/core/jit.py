"""Numba kernels that compile once, for the types in their annotations.

Importing a module of kernels costs nothing: numba loads at the first call. Each kernel has
one signature, so `syscomb compile` can build them all ahead of a run.

A kernel may use the helpers (`inline`, `subroutine`) and constants of any module. Import a
helper by its own name, not through its module. The cache notices a change to any of them.
"""

import functools
import hashlib
import inspect
import os
import shutil
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import numpy as np

from syscomb.core import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])

KERNELS: list["Kernel"] = []
_SCALARS = {int: "int64", float: "float64", bool: "boolean"}
# Reordering sums lets loops vectorise; infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


class _Lazy:
    """A function that numba has not seen yet."""

    def __init__(self, function: Any, **options: Any) -> None:
        self.function = function
        self.options = {"error_model": "numpy", "nogil": True, **options}
        functools.update_wrapper(cast(Any, self), function)

    def _jit(self, code: types.CodeType | None = None, **options: Any) -> Any:
        import numba

        source = self.function
        scope = dict(source.__globals__)
        for name in _names(source.__code__):
            if isinstance(scope.get(name), _Lazy) and scope[name] is not self:
                scope[name] = scope[name].dispatcher
        code = code or source.__code__
        bound = types.FunctionType(code, scope, source.__name__, source.__defaults__)
        return numba.njit(**self.options, **options)(bound)

    @functools.cached_property
    def digest(self) -> str:
        """Identify the function's code, and that of all the helpers and constants it uses."""
        return hashlib.sha256(_describe(self._ingredients(), {self}).encode()).hexdigest()

    def _ingredients(self) -> tuple[Any, ...]:
        return self.function, self.options

    @functools.cached_property
    def dispatcher(self) -> Any:
        return self._jit()

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


class _Intrinsic(_Lazy):
    """A helper whose compiled form is written in LLVM's language."""

    def __init__(self, function: Any, emit: Callable[..., None]) -> None:
        super().__init__(function)
        self._emit = emit

    def _ingredients(self) -> tuple[Any, ...]:
        return self.function, self._emit

    def _jit(self, code: types.CodeType | None = None, **options: Any) -> Any:
        import numba.extending

        def typed(context: Any, *kinds: Any) -> Any:
            return numba.types.void(*kinds), self._emit

        names = "context", *inspect.signature(self.function).parameters
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters = [inspect.Parameter(name, kind) for name in names]
        typed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        disabled = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
        return self.function if disabled else numba.extending.intrinsic(typed)


class Kernel(_Lazy):
    """An entry point from Python into compiled code."""

    _converts = True  # whether arguments are looked at here; numba does that more quickly
    _has_converted = False

    @functools.cached_property
    def _annotations(self) -> list[Any]:
        parameters = inspect.signature(self.function, eval_str=True).parameters
        return [parameter.annotation for parameter in parameters.values()]

    def _ingredients(self) -> tuple[Any, ...]:
        import numba

        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        checked = os.environ.get("NUMBA_BOUNDSCHECK")
        return *super()._ingredients(), repr(self._annotations), versions, checked

    @property
    def _folder(self) -> Path:
        return kernel_cache.cache_root() / f"{self.function.__name__}-{self.digest[:20]}"

    @property
    def was_compiled(self) -> bool:
        """Whether the kernel has been compiled before, on some type of processor."""
        return (self._folder / "compiled").exists()

    @functools.cached_property
    def dispatcher(self) -> Any:
        signature = tuple(_numba_type(a) for a in self._annotations)
        with kernel_cache.locked(self._folder):
            code = kernel_cache.as_cached_file(self.function, self._folder / "kernel.py")
            dispatcher = self._jit(code, cache=True)
            if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT=1
                return self.function
            try:
                dispatcher.compile(signature)
            except Exception:  # damaged files can raise any error
                if dispatcher.stats.cache_misses:  # the fault is the kernel's own
                    raise
                shutil.rmtree(dispatcher.stats.cache_path)
                dispatcher.compile(signature)
            if not self.was_compiled:
                (self._folder / "compiled").touch()
        dispatcher.disable_compile()
        return dispatcher

    @functools.cached_property
    def _arrays(self) -> list[tuple[int, np.dtype, int]]:
        """The position, type and number of dimensions of each array among the arguments."""
        declared = [(i, get_args(a)) for i, a in enumerate(self._annotations) if a not in _SCALARS]
        return [(i, np.dtype(dtype), ndim) for i, (_, dtype, ndim) in declared]

    def build(self) -> bool:
        """Make sure that the kernel is in the cache. Return whether it had to be compiled."""
        stats = getattr(self.dispatcher, "stats", None)
        return bool(stats and stats.cache_misses)

    def __call__(self, *args: Any) -> Any:
        if not self._converts:
            try:
                return self.dispatcher(*args)
            except (TypeError, ValueError):  # numba refuses other types before the kernel starts
                self._has_converted = True
        for i, dtype, ndim in self._arrays:
            x = args[i]
            if not (
                type(x) is np.ndarray and x.dtype == dtype and x.ndim == ndim and x.flags.carray
            ):
                args = (*args[:i], self._converted(x, dtype, ndim), *args[i + 1 :])
                self._has_converted = True
        self._converts = self._has_converted or self.dispatcher is self.function
        return self.dispatcher(*args)

    def _converted(self, value: Any, dtype: np.dtype, ndim: int) -> Any:
        array = np.asarray(value)
        if array.ndim != ndim:
            raise TypeError(f"{self.function.__name__}: expected {ndim} dimensions: {array.shape}")
        array = array.astype(dtype, casting="same_kind" if array.size else "unsafe", copy=False)
        return array if array.flags.carray else array.copy()


def kernel(function: F) -> F:
    """Compile a function of flat arrays (see `core.arrays`) and scalars.

    Arguments are positional. An array of another width or layout is copied to the
    declared one, so an array that the kernel changes in place must match exactly.
    """
    KERNELS.append(Kernel(function))
    return cast(F, KERNELS[-1])


def simd_kernel(function: F) -> F:
    """Like `kernel`, but floating-point sums may be reordered."""
    KERNELS.append(Kernel(function, fastmath=_FAST_MATH))
    return cast(F, KERNELS[-1])


def inline(function: F) -> F:
    """Mark a small helper that kernels call; its body is copied into each caller."""
    return cast(F, _Lazy(function, inline="always"))


def subroutine(function: F) -> F:
    """Mark a larger helper that kernels call. It compiles faster than `inline`."""
    return cast(F, _Lazy(function))


def intrinsic(emit: Callable[..., None]) -> Callable[[F], F]:
    """Mark a helper that returns nothing. Kernels get the code of `emit`; Python gets its body."""

    def mark(function: F) -> F:
        return cast(F, _Intrinsic(function, emit))

    return mark


def _names(code: types.CodeType) -> Iterator[str]:
    """Yield the global and attribute names in a function's code, nested functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _describe(value: Any, callers: set[Any], names: tuple[str, ...] = ()) -> str:
    """Write out what numba would build into a kernel that uses a value.

    `callers` are being described already. Of a module, only the attributes in `names` count.
    """
    if isinstance(value, _Lazy | types.FunctionType | types.ModuleType):
        if value in callers:
            return "again"
        callers = callers | {value}
    parts: Any
    if isinstance(value, _Lazy):
        parts = value._ingredients()
    elif isinstance(value, types.FunctionType) and not _is_library(value.__module__):
        names = tuple(_names(value.__code__))
        used = [value.__globals__.get(name) for name in names]
        parts = value.__module__, value.__code__, value.__defaults__, *used
    elif isinstance(value, types.ModuleType):
        used = [] if _is_library(value.__name__) else [vars(value).get(name) for name in names]
        parts = value.__name__, *used
    elif isinstance(value, types.CodeType):
        parts = value.co_name, value.co_code, value.co_consts, value.co_names, value.co_varnames
    elif isinstance(value, np.ndarray):
        parts = value.dtype, value.shape, value.tobytes()
    elif isinstance(value, set | frozenset):
        parts = sorted(map(repr, value))
    elif isinstance(value, dict):
        parts = value.items()
    elif isinstance(value, tuple | list):
        parts = getattr(value, "_fields", None), *value
    elif callable(value) and hasattr(value, "__name__"):  # a class, or a library's function
        parts = value.__name__, getattr(value, "_fields", None)
    else:
        return repr(value)
    return f"({','.join(_describe(part, callers, names) for part in parts)})"


def _is_library(module: str) -> bool:
    """A library is known by its version."""
    return module.partition(".")[0] in ("numpy", "numba", "math")


def _numba_type(annotation: Any) -> Any:
    import numba

    if annotation in _SCALARS:
        return getattr(numba.types, _SCALARS[annotation])
    _, dtype, ndim = get_args(annotation)
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C")


@kernel
def warm_up(size: int) -> int:
    """Do nothing much. The first call of any kernel loads numba, which takes most of a second."""
    return len(np.zeros(size))
