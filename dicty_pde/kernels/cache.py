"""Keep generated source and machine code on disk.

Every file is named by a hash of all that it depends on, written atomically and checked when read.
Processes can therefore share a cold cache, and a damaged or unwritable one only costs time.
numba's own cache promises none of this, and does not notice a change in what a kernel calls.

Storing machine code takes private parts of numba. If a version of numba changes them, kernels are
compiled anew in each process, with a warning.
"""

from __future__ import annotations

import contextlib
import hashlib
import linecache
import logging
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from ..files import write_atomically
from ..startup import rare_garbage_collection

Function = TypeVar("Function", bound=Callable[..., Any])
_DIGEST_SIZE = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return Path(os.environ.get("DICTY_PDE_CACHE") or platformdirs.user_cache_dir("dicty_pde"))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _write(name: str, content: bytes) -> None:
    with contextlib.suppress(OSError):
        write_atomically(cache_folder() / name, content)


def write_checked(name: str, content: bytes) -> None:
    """Store a file in the cache, with a checksum. If it cannot be written, nothing happens."""
    _write(name, hashlib.sha256(content).digest() + content)


def read_checked(name: str) -> bytes | None:
    """What `write_checked` stored under this name, or None if it is missing or damaged."""
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_SIZE:]
    return content if hashlib.sha256(content).digest() == stored[:_DIGEST_SIZE] else None


@cache
def code_key() -> str:
    """A hash of all of this package's Python sources, and of the compiler's versions and settings.

    numba builds into a kernel each function that it calls and each constant that it reads, from
    whichever module. So an edit to any source file gives all kernels and plans new keys. The files
    are read once in each process.
    """
    package = Path(__file__).parents[1]
    sources = sorted(
        (path.relative_to(package).as_posix(), hashlib.sha256(path.read_bytes()).hexdigest())
        for path in package.rglob("*.py")
        if path.stem.isidentifier()  # an editor's lock file, such as .#cache.py, is no module
    )
    libraries = [version(name) for name in ("numba", "llvmlite", "numpy", "rocket-fft")]
    settings = [os.environ.get(f"NUMBA_{name}") for name in ("BOUNDSCHECK", "OPT")]
    return digest(sys.version, libraries, settings, sources)


@cache
def _module_key(module: str, filename: str) -> str:
    """A hash of `code_key` and of a module's own source, which may be generated or a user's."""
    return digest(module, "".join(linecache.getlines(filename)), code_key())


@contextlib.contextmanager
def _or_no_cache() -> Iterator[None]:
    """Guard a use of numba's private interface. If it fails, warn and go on without the cache."""
    try:
        yield
    except Exception as error:  # we cannot know how a private interface will break
        _warn_of_no_cache()
        logging.getLogger("dicty_pde").debug("The kernel cache failed.", exc_info=error)


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger("dicty_pde").warning(
        "Warning: compiled kernels cannot be kept with numba %s, so each start compiles them "
        "again. Results are not affected. Upgrade dicty_pde, or install an earlier numba.",
        numba.__version__,
    )


class _MachineCode:
    """Stands in for the cache object through which a numba function loads and saves its code."""

    def __init__(self, function: Callable[..., Any], default: Any) -> None:
        # The sources are read now, on import, so that a later edit cannot give old code a new key.
        module = _module_key(function.__module__, function.__code__.co_filename)
        self._identity = module, function.__qualname__
        self._default = default

    def __getattr__(self, name: str) -> Any:
        return getattr(self._default, name)  # numba's cache that does nothing

    def _name(self, signature: Any, codegen: Any) -> str:
        return digest(self._identity, str(signature), codegen.magic_tuple()) + ".bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _or_no_cache():
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if stored := read_checked(self._name(signature, context.codegen())):
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with _or_no_cache():
            from numba.core.serialize import dumps

            write_checked(self._name(signature, result.codegen), dumps(result._reduce()))


@cache
def _private_options(allocates: bool) -> dict[str, Any]:
    """The options of numba that leave out what a kernel does not need, if it still has them.

    Without the entry point for C there is less to compile. Without the runtime that counts
    references to arrays, a call costs half as much.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    options = {"no_cfunc_wrapper": True, "_nrt": allocates}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def allocating_kernel(function: Function) -> Function:
    """A `kernel` that may make arrays of its own."""
    return kernel(function, allocates=True)


def kernel(function: Function, *, allocates: bool = False) -> Function:
    """Compile a function with numba when it is first called, or take it from the cache."""
    options = _private_options(allocates)
    dispatcher: Any = numba.njit(error_model="numpy", nogil=True, **options)(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        dispatcher.compile = rare_garbage_collection()(dispatcher.compile)
        with _or_no_cache():
            dispatcher._cache = _MachineCode(function, dispatcher._cache)
    return cast(Function, dispatcher)


@cache
def load_source(source: str) -> types.ModuleType:
    """Import generated source. What runs is `source`; the copy on disk is for people to read."""
    name = f"dicty_pde_kernels_{digest(source)}"
    if name not in sys.modules:
        path = cache_folder() / f"{name}.py"
        if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises in a forbidden folder
            _write(path.name, source.encode())
        linecache.cache[str(path)] = (len(source), None, source.splitlines(True), str(path))
        module = types.ModuleType(name)
        exec(compile(source, str(path), "exec"), module.__dict__)
        sys.modules[name] = module
    return sys.modules[name]
