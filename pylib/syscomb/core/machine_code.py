"""Running a compiled kernel without importing numba, which is most of a short job's time.

Numba's cache holds a kernel's object file, but only numba can read that cache. So `store`
copies the object file out, and `load` links it with llvmlite against numba's three small
C extensions. Both lean on numba's internals. They return None where anything is amiss, or
numba is newer than `NEWEST_NUMBA`, and the kernel then runs through numba as usual.
"""

import contextlib
import functools
import importlib.machinery
import importlib.util
import itertools
import json
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

NEWEST_NUMBA = (0, 68)  # to raise it, run the tests with the newer release
SUFFIX = ".kernel"

_HARMLESS_SETTINGS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS"}
_LIBRARY_NUMBERS = itertools.count()

# To return an array, compiled code asks numba for the class `ndarray`, by a hash of its
# serialised form. This answers that request itself, and passes on the others (exceptions).
_ARRAY_CLASS = """
declare void @Py_IncRef(i64)
declare i64 @ask_numba(i64, i32, i64*)

define i64 @numba_unpickle(i64 %data, i32 %size, i64* %hash) {{
  %first = load i64, i64* %hash, align 1
  %known = icmp eq i64 %first, {hash}
  br i1 %known, label %array, label %other
array:
  call void @Py_IncRef(i64 {address})
  ret i64 {address}
other:
  %object = call i64 @ask_numba(i64 %data, i32 %size, i64* %hash)
  ret i64 %object
}}
"""


@functools.cache
def source_stamp(path: str) -> str:
    """Identify the text of a module. Call this on import, before anybody can edit it."""
    with contextlib.suppress(OSError), open(path, "rb") as source:
        return f"{zlib.crc32(source.read()):08x}"
    return ""


def load(function: Any, stamp: str) -> Callable[..., Any] | None:
    """Return a function's stored code. It does not check the types of its arguments."""
    with contextlib.suppress(Exception):
        for path in _paths(function, stamp):
            with contextlib.suppress(OSError, ValueError), open(path, "rb") as stream:
                header, code = json.loads(stream.readline()), stream.read()
                if (header["source"], header["crc"]) == (stamp, zlib.crc32(code)):
                    return _link(function, header, code)
    return None


def store(function: Any, stamp: str, dispatcher: Any) -> Callable[..., Any] | None:
    """Copy a function's code out of numba's cache, and return it as `load` would."""
    import numba

    with contextlib.suppress(Exception):
        paths = list(_paths(function, stamp))
        if not paths or tuple(numba.version_info.short) > NEWEST_NUMBA:
            return None
        header, code = _extract(dispatcher)
        linked = _link(function, header, code)
        line = json.dumps({**header, "source": stamp, "crc": zlib.crc32(code)})
        any(_write(path, line.encode() + b"\n" + code) for path in paths)
        return linked
    return None


def _paths(function: Any, stamp: str) -> Iterator[str]:
    """Yield the places for a function's code, in the order in which numba tries its own."""
    settings = {name for name in os.environ if name.startswith("NUMBA_")}
    if not stamp or settings - _HARMLESS_SETTINGS:  # such as NUMBA_BOUNDSCHECK
        return
    folder = os.path.dirname(function.__globals__["__file__"])
    name = f"{function.__module__}.{function.__name__}.{_platform()}{SUFFIX}"
    installation = f"syscomb_{zlib.crc32(os.fsencode(folder)):08x}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield os.path.join(chosen, installation, name)
        return
    yield os.path.join(folder, "__pycache__", name)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield os.path.join(home, "numba", installation, name)


@functools.cache
def _platform() -> str:
    """Identify all that code depends on besides its source: the processor and the libraries."""
    import llvmlite.binding as llvm

    parts = (
        llvm.get_process_triple(),
        llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten(),
        llvm.llvm_version_info,
        sys.implementation.cache_tag,
        np.__version__,
        source_stamp(os.path.join(_numba_folder(), "_version.py")),
    )
    text = repr(parts).encode()
    return f"{zlib.crc32(text):08x}{zlib.adler32(text):08x}"  # importing hashlib takes longer


def _extract(dispatcher: Any) -> tuple[dict[str, Any], bytes]:
    import hashlib

    from numba.core.serialize import dumps

    ((signature, compiled),) = dispatcher.overloads.items()
    cache = dispatcher._cache
    entry = cache._cache_file.load(cache._index_key(signature, compiled.codegen))
    (_, _, (code, _)), description, environment = entry[:3]
    if compiled.reload_init or any(c != np.dtype(c.str) for c in environment.consts):
        raise ValueError("the code needs more of numba than its C extensions")
    array_class = hashlib.sha1(dumps(np.ndarray)).digest()
    header = {
        "entry": description.llvm_cpython_wrapper_name,
        "environment": description.env_name,
        "dtypes": [constant.str for constant in environment.consts],
        "array_class": int.from_bytes(array_class[:8], sys.byteorder, signed=True),
    }
    return header, code


def _write(path: str, data: bytes) -> bool:
    partial = f"{path}.{os.uname().nodename}.{os.getpid()}"
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(partial, "wb") as stream:
            stream.write(data)
        os.replace(partial, path)
    except OSError:
        with contextlib.suppress(OSError):
            os.unlink(partial)
        return False
    return True


def _link(function: Any, header: dict[str, Any], code: bytes) -> Callable[..., Any]:
    import ctypes

    import llvmlite.binding as llvm

    linker, runtime = _runtime(header["array_class"])
    builder = llvm.JITLibraryBuilder().add_object_img(code)
    builder.add_jit_library(runtime.name).add_current_process()
    builder.export_symbol(header["entry"]).export_symbol(header["environment"])
    library = builder.link(linker, f"kernel{next(_LIBRARY_NUMBERS)}")

    dynfunc, module = _extension("_dynfunc"), sys.modules[function.__module__]
    environment = dynfunc.Environment(vars(module))
    environment.consts.extend(map(np.dtype, header["dtypes"]))
    ctypes.c_void_p.from_address(library[header["environment"]]).value = id(environment)
    entry = library[header["entry"]]
    return dynfunc.make_function(module, function.__name__, "", entry, environment, (library,))


@functools.cache
def _runtime(array_class: int) -> tuple[Any, Any]:
    """Return a linker, and its library of the C functions that compiled code calls."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    linker = llvm.create_lljit_compiler(suppress_errors=True)

    memory = _extension("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()  # as numba will, if it is imported later
    helpers = {**_extension("_helperlib").c_helpers, **_extension("_dynfunc").c_helpers}
    symbols = {f"numba_{name}": address for name, address in helpers.items()}
    symbols |= {n if n[0] == "_" else f"NRT_{n}": at for n, at in memory.c_helpers.items()}
    symbols["ask_numba"] = symbols.pop("numba_unpickle")

    builder = llvm.JITLibraryBuilder().add_current_process().export_symbol("numba_unpickle")
    builder.add_ir(_ARRAY_CLASS.format(hash=array_class, address=id(np.ndarray)))
    for name, address in symbols.items():
        builder.import_symbol(name, address)
    return linker, builder.link(linker, "runtime")


@functools.cache
def _extension(name: str) -> Any:
    """Load one of numba's C extensions, without the packages that hold it."""
    name = f"numba.{name}"
    if name in sys.modules:
        return sys.modules[name]
    folder = os.path.join(_numba_folder(), *name.split(".")[1:-1])
    spec = importlib.machinery.PathFinder.find_spec(name, [folder])
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # a later import of numba binds it to its package
    return module


def _numba_folder() -> str:
    spec = importlib.util.find_spec("numba")
    assert spec and spec.origin
    return os.path.dirname(spec.origin)
