"""Numba kernels that compile once, for the types in their annotations.

Importing a module of kernels costs nothing: the code loads at the first call, and numba
only if there is something to compile (see `core.machine_code`). Each kernel has one
signature, so `syscomb compile` can build them all ahead of a run.

Numba's cache notices changes to a kernel's own file only. A kernel may therefore
call `inline` helpers of its own module and of `core.containers`, and no others.
"""

import contextlib
import fcntl
import functools
import inspect
import os
import types
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast, get_args

import numpy as np

from syscomb.core import machine_code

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

    def _jit(self, **options: Any) -> Any:
        import numba

        source = self.function
        scope = dict(source.__globals__)
        for name in source.__code__.co_names:
            if isinstance(scope.get(name), _Lazy) and scope[name] is not self:
                scope[name] = scope[name].dispatcher
        bound = types.FunctionType(source.__code__, scope, source.__name__, source.__defaults__)
        return numba.njit(**self.options, **options)(bound)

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

    def _jit(self, **options: Any) -> Any:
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

    def __init__(self, function: Any, **options: Any) -> None:
        super().__init__(function, **options)
        self._stamp = machine_code.source_stamp(function.__code__.co_filename)

    @functools.cached_property
    def _annotations(self) -> list[Any]:
        parameters = inspect.signature(self.function, eval_str=True).parameters
        return [parameter.annotation for parameter in parameters.values()]

    @functools.cached_property
    def dispatcher(self) -> Any:
        import numba

        try:
            dispatcher = self._jit(cache=True)
        except RuntimeError:  # neither the install nor the home directory is writable
            numba.config.CACHE_DIR = _private_temp_dir()  # type: ignore[attr-defined]
            dispatcher = self._jit(cache=True)
        if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT=1
            return dispatcher
        name = f"{self.function.__module__}.{self.function.__name__}"
        signature = tuple(_numba_type(a) for a in self._annotations)
        if not _load_cached(dispatcher, signature):
            with _locked(os.path.join(dispatcher.stats.cache_path, name + ".lock")):
                dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher

    @functools.cached_property
    def _arrays(self) -> list[tuple[int, np.dtype, int]]:
        """The position, type and number of dimensions of each array among the arguments."""
        declared = [(i, get_args(a)) for i, a in enumerate(self._annotations) if a not in _SCALARS]
        return [(i, np.dtype(dtype), ndim) for i, (_, dtype, ndim) in declared]

    @functools.cached_property
    def _code(self) -> Callable[..., Any]:
        return (
            machine_code.load(self.function, self._stamp)
            or machine_code.store(self.function, self._stamp, self.dispatcher)
            or self.dispatcher
        )

    def build(self) -> bool:
        """Make sure that the kernel is in the cache. Return whether it had to be compiled."""
        _ = self._code
        stats = getattr(vars(self).get("dispatcher"), "stats", None)
        return bool(stats and stats.cache_misses)

    def __call__(self, *args: Any) -> Any:
        for i, dtype, ndim in self._arrays:  # the code itself takes any array on trust
            x = args[i]
            if not (
                type(x) is np.ndarray and x.dtype is dtype and x.ndim == ndim and x.flags.carray
            ):
                args = (*args[:i], self._converted(x, dtype, ndim), *args[i + 1 :])
        return self._code(*args)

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


def _load_cached(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Load a compiled kernel without setting up numba's compiler, which takes a second.

    This leans on numba's internals. If they change, the ordinary way still works.
    """
    try:
        from numba.core.runtime import rtsys

        context = dispatcher.targetctx
        rtsys.initialize(context)
        compiled = dispatcher._cache._load_overload(signature, context)
        if compiled is not None:
            context.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
            dispatcher.add_overload(compiled)
        return compiled is not None
    except Exception:
        return False


def _numba_type(annotation: Any) -> Any:
    import numba

    if annotation in _SCALARS:
        return getattr(numba.types, _SCALARS[annotation])
    _, dtype, ndim = get_args(annotation)
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C")


def _private_temp_dir() -> str:
    import tempfile

    path = os.path.join(tempfile.gettempdir(), f"syscomb-kernels-{os.getuid()}")
    os.makedirs(path, mode=0o700, exist_ok=True)
    if os.lstat(path).st_uid != os.getuid():  # never load code that another user put there
        return tempfile.mkdtemp(prefix="syscomb-kernels-")
    return path


@contextlib.contextmanager
def _locked(path: str) -> Iterator[None]:
    """Let one of many starting jobs compile a kernel while the others wait for it."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # without locks, jobs merely repeat the work
            fcntl.flock(stack.enter_context(open(path, "a")), fcntl.LOCK_EX)
        yield
