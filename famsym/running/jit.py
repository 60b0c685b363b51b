"""`@kernel`: numba compilation with a disk cache that cannot go stale and cannot break a run.

numba's own cache misses a change to a callee in another file, raises when nowhere is writable, and
loads damaged files. Here an entry is named by the hash of all the source that the kernel can reach,
carries a checksum, and is written atomically. An entry that cannot be used is compiled again.
"""

import hashlib
import inspect
import linecache
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import platformdirs
from llvmlite import ir
from numba.core import caching, cgutils, compiler, serialize
from numba.core.runtime import rtsys
from numba.extending import intrinsic, is_jitted

from famsym.errors import InputError
from famsym.io.atomic import replacing

_generated: dict[str, str] = {}


def cache_folder() -> Path:
    return platformdirs.user_cache_path("famsym")


def kernel(function: Callable | None = None, **options: Any) -> Any:
    """Compile a function to serial code that releases the GIL. `options` go to `numba.njit`."""
    if function is None:
        return lambda function: kernel(function, **options)
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    compiled._cache = _DiskCache(function)
    return compiled


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """In a kernel: start fetching `array[index]` of a contiguous vector, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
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


def kernel_from(name: str, arguments: list[str], body: list[str]) -> Any:
    """A kernel from generated lines, which may use `math` and `np`. Its module is named by the hash of the source."""
    imports = "import math\nimport numpy as np\nfrom famsym.running.jit import kernel\n"
    head = f"{imports}@kernel\ndef {name}({', '.join(arguments)}):\n"
    source = head + "".join(f"    {line}\n" for line in body)
    module = ModuleType(f"famsym_generated_{hashlib.sha256(source.encode()).hexdigest()[:24]}")
    module.__file__ = f"{module.__name__}.py"
    exec(compile(source, module.__file__, "exec"), module.__dict__)
    _generated[module.__name__] = source
    return getattr(sys.modules.setdefault(module.__name__, module), name)


def _sources(module_name: str, found: dict[str, str]) -> dict[str, str]:
    """The source of a module, and of each module from which it takes a kernel, transitively."""
    if module_name not in found:
        module = sys.modules[module_name]
        found[module_name] = _generated.get(module_name) or "".join(linecache.getlines(inspect.getfile(module)))
        for value in list(vars(module).values()):
            if is_jitted(value):
                _sources(value.py_func.__module__, found)
    return found


class _DiskCache(caching.NullCache):
    def __init__(self, function: Callable) -> None:
        self._function = function

    def _path(self, signature: Any, codegen: Any) -> Path:
        sources = _sources(self._function.__module__, _sources(__name__, {}))
        key = (sorted(sources.items()), str(signature), codegen.magic_tuple(), numba.__version__, sys.version)
        return cache_folder() / f"{self._function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = self._path(sig, target_context.codegen()).read_bytes()
        except (OSError, RuntimeError):
            return None
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(stored[32:]))

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:
            return
        payload = serialize.dumps(data._reduce())
        with suppress(OSError, RuntimeError, InputError):
            path = self._path(sig, data.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
