"""Compile numerical kernels with Numba, and keep the machine code between runs.

Numba's own cache looks at a kernel's file alone, so it runs old code when a function or a
constant in another file has changed, and it fails when it has nowhere to write. This cache names
each entry by a hash of everything that goes into it. Where it cannot be read or written,
kernels are simply compiled again.
"""

import hashlib
import os
import pickle
import subprocess
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

from shared.cache import cache_folder

_LONGEST_WAIT = 120

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call, or load it from the cache. It runs without the GIL."""
    return _cached(_compiled(function, nogil=True))


def hot_kernel(function: _Function) -> _Function:
    """Compile a kernel that allocates nothing, so that it need not count references."""
    return _cached(_compiled(function, nogil=True, _nrt=False))


def vector_kernel(function: _Function) -> _Function:
    """Compile a hot kernel that meets only finite numbers, and may add them up in any order."""
    return _cached(_compiled(function, nogil=True, _nrt=False, fastmath=True))


def _cached(compiled: _Function) -> _Function:
    if numba.extending.is_jitted(compiled):  # It is not, under NUMBA_DISABLE_JIT.
        cast(Any, compiled)._cache = _Cache(compiled)
    return compiled


def part(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return _compiled(function, no_cpython_wrapper=True)


def hot_part(function: _Function) -> _Function:
    """Compile a part that allocates nothing, so that it need not count references."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def _compiled(function: _Function, **options: bool) -> _Function:
    settings: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
    return cast(_Function, numba.njit(**settings)(function))


def _kernels_folder() -> Path:
    if folder := cache_folder():
        return folder / "kernels"
    raise FileNotFoundError("there is no cache folder")


def compile_in_parallel(
    probe: Callable[..., object], *, here: Callable[[], None], elsewhere: Callable[[], None]
) -> None:
    """Run two functions at once for the kernels that they compile, unless `probe` is in the cache.

    Numba compiles on one thread, so `elsewhere`, a module's own function, runs in a second process
    and leaves its kernels in the cache. If that fails, they are compiled when they are called.
    """
    cache = getattr(probe, "_cache", None)
    if not isinstance(cache, _Cache) or cache.has_entries():
        return
    code = f"from {elsewhere.__module__} import {elsewhere.__name__} as job; job()"
    env, quiet = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    try:
        other = subprocess.Popen(
            [sys.executable, "-P", "-c", code], env=env, stdin=quiet, stdout=quiet, stderr=quiet
        )
    except OSError:
        return
    with other:
        try:
            here()
            if cache.has_entries():  # If not, the cache cannot be written, and waiting is useless.
                with suppress(subprocess.TimeoutExpired):
                    other.wait(_LONGEST_WAIT)
        finally:
            other.kill()


class _Cache(NullCache):
    """One file for each kernel, list of argument types and processor."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @cached_property
    def _stem(self) -> str:
        tools = sys.version, numba.__version__, np.__version__
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        settings = [os.environ.get(name) for name in ("NUMBA_BOUNDSCHECK", "NUMBA_OPT")]
        return (
            f"{self._dispatcher.__name__}-{_digest(self._dispatcher, tools, processor, settings)}"
        )

    def _file(self, signature: Any) -> Path:
        return _kernels_folder() / f"{self._stem}-{_digest(*signature)}.bin"

    def has_entries(self) -> bool:
        with suppress(OSError):
            return any(_kernels_folder().glob(f"{self._stem}-*.bin"))
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # Numba would load its whole compiler here.
        with suppress(OSError):
            saved = self._file(sig).read_bytes()
            if saved[:32] == hashlib.sha256(saved[32:]).digest():
                return cast(Any, CompileResult)._rebuild(target_context, *pickle.loads(saved[32:]))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # Such code holds addresses of this process.
            return
        with suppress(OSError):
            file, code = self._file(sig), cast(Any, dumps)(cres._reduce())
            draft = file.with_suffix(f".{uuid.uuid4().hex}")
            file.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(list(_contents(values, set()))).encode()).hexdigest()[:20]


def _contents(value: Any, seen: set[int]) -> Iterator[object]:
    """Yield all that the compiler reads of a value: code, constants, types, and what they name."""
    if numba.extending.is_jitted(value):
        function = value.py_func
        yield function.__module__, function.__qualname__, sorted(value.targetoptions.items())
        if id(value) not in seen:
            seen.add(id(value))
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            yield from _contents((function.__defaults__, *cells), seen)
            yield from _code_contents(function.__code__, function, seen)
    elif isinstance(value, numba.types.BaseNamedTuple):
        record: Any = value
        yield from _contents((record.instance_class, *record.types), seen)
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
    elif isinstance(value, tuple):
        yield len(value)
        for entry in value:
            yield from _contents(entry, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif callable(value) and not isinstance(value, numba.types.Type):
        yield value.__name__
    else:
        yield repr(value)


def _code_contents(code: CodeType, function: Any, seen: set[int]) -> Iterator[object]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_contents(constant, function, seen)
        elif constant is not function.__doc__:
            yield repr(constant)
    for name in code.co_names:
        named = function.__globals__.get(name)
        if isinstance(named, ModuleType):  # As in `module.CONSTANT`.
            found = (vars(named).get(attribute) for attribute in code.co_names)
            named = named.__name__, *(f for f in found if not isinstance(f, ModuleType))
        yield from _contents(named, seen)
