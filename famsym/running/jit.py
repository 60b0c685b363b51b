"""Just-in-time compilation with numba: the decorator `@kernel`, and a disk cache that cannot go stale.

numba's own cache misses a change in another file, raises when nowhere is writable, and loads damaged files. Ours has
one key for all kernels: the fingerprint of famsym's whole source, the versions of Python, numba, llvmlite and NumPy,
the processor, and numba's settings. Each key has a folder, and only the folders that were used last are kept.

The cache needs private parts of numba. It only saves time, so if anything goes wrong in it, the kernel is compiled.
"""

import hashlib
import linecache
import os
import pickle
import re
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

import llvmlite
import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba.extending import intrinsic

from famsym import source
from famsym.errors import InputError
from famsym.io.atomic import replacing

KEYS_KEPT = 6
"""Enough for a few installations and kinds of processor that share one home folder."""
_GENERATED = "famsym_generated_"
_NAME_IN_CACHE = re.compile(r"(\w+-)?[0-9a-f]{32}")
_CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    """The folder of all compiled kernels, which is safe to delete."""
    return platformdirs.user_cache_path("famsym")


def kernel(function: Callable | None = None, **options: Any) -> Any:
    """Compile a function to serial code that releases the GIL. `options` go to `numba.njit`."""
    if function is None:
        return lambda function: kernel(function, **options)
    if getattr(numba.config, "DISABLE_JIT", False):
        return _refusing(function)
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if _is_fixed_by_the_key(function):
        with suppress(Exception):
            compiled._cache = _DiskCache(function, compiled._cache)
    return compiled


def _refusing(function: Callable) -> Any:
    """A kernel while numba is switched off. As Python it would be far too slow, and its integers would not wrap."""

    @wraps(function)
    def refuse(*_: object) -> NoReturn:
        raise InputError("this needs numba's compiler, which NUMBA_DISABLE_JIT has switched off; unset that variable")

    vars(refuse)["py_func"] = function
    return refuse


def kernel_from(name: str, definitions: str) -> Any:
    """Return the function `name` of generated source, which may use `kernel`, `math` and `np`.

    The source becomes a module that is named by its hash, so the same text is compiled once. `inspect.getsource` and
    tracebacks show it.
    """
    text = f"import math\n\nimport numpy as np\n\nfrom famsym.running.jit import kernel\n\n\n{definitions}"
    module = ModuleType(_GENERATED + _hash(text))
    if module.__name__ not in sys.modules:
        module.__file__ = path = f"{module.__name__}.py"
        # An entry without a time of modification is not looked for on disk, and so is never discarded as stale.
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
        exec(compile(text, path, "exec"), module.__dict__)
    return getattr(sys.modules.setdefault(module.__name__, module), name)


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """In a kernel: start fetching `array[index]` of a contiguous vector, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from numba.core import cgutils

        data = context.make_array(array)(context, builder, arguments[0]).data
        address, word = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        # For reading, into the first-level cache, as data.
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, word(0), word(3), word(1)],
        )

    return numba.void(array, index), emit


prefetch: Any = intrinsic(_prefetch)


def _count_bits(typing_context: Any, word: Any) -> Any:
    """In a kernel: the number of bits that are set in an integer. It is one instruction of the processor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(context.cast(builder, arguments[0], word, numba.uint64))

    return numba.int64(word), emit


count_bits: Any = intrinsic(_count_bits)


def _is_fixed_by_the_key(function: Callable) -> bool:
    """Whether the key and the function's name determine its code. They do not for a user's file or for a closure."""
    module = function.__module__
    return (module.split(".")[0] in source.PACKAGES or module.startswith(_GENERATED)) and not function.__closure__


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _folder_of_key(codegen: Any) -> Path:
    # Kernels are serial, so the number of threads, which varies between batch jobs, cannot change their code.
    settings = {name: value for name, value in vars(numba.config).items() if name.isupper() and "THREADS" not in name}
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    processor = codegen.magic_tuple()
    return cache_folder() / _hash((source.FINGERPRINT, versions, processor, sorted(settings.items())))


def _prune() -> None:
    """Keep the folders of the keys that were used last. Single files are entries of famsym 0.1."""
    ours = [path for path in cache_folder().iterdir() if _NAME_IN_CACHE.fullmatch(path.name)]
    folders = sorted(filter(Path.is_dir, ours), key=os.path.getmtime, reverse=True)
    for folder in folders[KEYS_KEPT:]:
        shutil.rmtree(folder, ignore_errors=True)
    for path in filter(Path.is_file, ours):
        path.unlink(missing_ok=True)


class _DiskCache:
    """The cache of one kernel. An entry carries a checksum, and is written atomically.

    numba calls `load_overload` before it compiles and `save_overload` afterwards. Anything else that it asks for is
    answered by the `idle` cache that it had given the kernel.
    """

    def __init__(self, function: Callable, idle: object) -> None:
        self._function, self._idle = function, idle

    def __getattr__(self, name: str) -> Any:
        return getattr(self._idle, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            return None if source.changed_since_import() else self._load(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            if not source.changed_since_import():
                self._save(*arguments, **keywords)

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        entry = _hash((function.__module__, function.__qualname__, str(signature)))
        return _folder_of_key(codegen) / f"{function.__name__}-{entry}"

    def _load(self, signature: Any, target_context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        path = self._path(signature, target_context.codegen())
        stored = path.read_bytes()
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        with suppress(OSError):
            os.utime(path.parent)  # This marks the key as used.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals:  # Such code holds addresses that are valid in this process only.
            return
        payload = dumps(compiled._reduce())
        path = self._path(signature, compiled.codegen)
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with suppress(OSError):
                _prune()
        with replacing(path) as scratch:
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
