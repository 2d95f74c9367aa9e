"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba import extending
from numba.core import codegen, event

from . import being_compiled

# Of fastmath only fused multiply-add: the rest would drop tests for NaN, or make a result depend
# on where a band or tile begins.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
# Without numba's runtime a kernel cannot allocate, but a view of an array costs it nothing.
_OPTIONS["_nrt"] = False
_INSIDE_ONLY: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], **changes: Any) -> Callable[..., Any]:
    """Compile on first use, and keep the code on disk where a folder can be written."""
    options: dict[str, Any] = _OPTIONS | {"no_cfunc_wrapper": True} | changes
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(**options)(function)
    files = compiled._cache._cache_file
    # numba watches only the kernel's own file, and would keep steps and constants that changed.
    files._source_stamp = _digest_of_sources()
    files.save = partial(_save_code, files)
    compiled._cache.save_overload = partial(_if_writable, compiled._cache.save_overload)
    return compiled


def _save_code(files: Any, key: Any, code: Any) -> None:
    """numba takes the first free number as a name, so two processes that compile for different
    pixel types at once could run each other's code. At worst, this loses an entry of the index.
    """
    name = files._data_name(zlib.crc32(repr(key).encode()))
    files._save_data(name, code)
    files._save_index(files._load_index() | {key: name})


def _if_writable(save: Callable[..., None], *arguments: Any) -> None:
    with suppress(OSError):  # a full disk costs time at the next start, and nothing more
        save(*arguments)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` whose sums may be added up in any order, which lets LLVM vectorise them."""
    return kernel(function, fastmath={"contract", "reassoc"})


@cache
def _digest_of_sources() -> int:
    digest = 0
    for file in sorted(Path(__file__).parent.glob("*.py")):
        digest = zlib.crc32(file.read_bytes(), digest)
    return digest


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a part of a kernel, into each kernel that calls it."""
    return numba.njit(forceinline=True, **_OPTIONS, **_INSIDE_ONLY)(function)


def stage(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a part of a kernel as a function of its own. It must call `keep_apart`."""
    return numba.njit(**_OPTIONS, **_INSIDE_ONLY)(function)


def intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels that is written as LLVM code. It is called without `context`."""
    return extending.intrinsic(typer)


@intrinsic
def keep_apart(context: Any) -> Any:
    """Forbid inlining the `stage`. In a large function, LLVM reloads constants in every turn."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("noinline")

    return numba.types.none(), generate


def _choice(order: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed(order, *values), *values)

    whole = numba.types.int64
    return intrinsic(lambda context, a, b: (whole(whole, whole), generate))


lesser, greater = _choice("<"), _choice(">")
"""`min` and `max` of two integers. numba would compile those anew for each pair of types."""


class _Watcher(event.Listener):
    """Keeps `being_compiled` up to date. Loading from the cache is no such event."""

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if function.__module__.startswith(__package__):
            being_compiled.add(function)

    def on_end(self, ended: Any) -> None:
        being_compiled.discard(ended.data["dispatcher"].py_func)


event.register("numba:compile", _Watcher())


@cache
def cpu_has(feature: str) -> bool:
    """Whether kernels are compiled for a CPU with this LLVM feature."""
    chosen = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    features = codegen.get_host_cpu_features() if chosen is None else chosen
    return f"+{feature}" in features.split(",")
