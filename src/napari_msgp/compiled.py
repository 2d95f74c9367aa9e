"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import extending

# Of fastmath only fused multiply-add: the rest would drop tests for NaN, or make a result depend
# on where a band or tile begins.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
# Without numba's runtime a kernel cannot allocate, but a view of an array costs it nothing.
_OPTIONS["_nrt"] = False
_INSIDE_ONLY: dict[str, Any] = dict.fromkeys(
    ["forceinline", "no_cpython_wrapper", "no_cfunc_wrapper"], True
)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the code on disk where a folder can be written."""
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(**_OPTIONS)(function)
    store, save = compiled._cache, compiled._cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):  # a full disk costs time at the next start, and nothing more
            save(*arguments)

    store.save_overload = save_if_possible
    # numba watches only the kernel's own file, and would keep steps and constants that changed.
    store._cache_file._source_stamp = _digest_of_sources()
    return compiled


@cache
def _digest_of_sources() -> int:
    digest, package = 0, Path(__file__).parent
    for pattern in ("*.py", "color/*.py", "estimators/*.py"):
        for file in sorted(package.glob(pattern)):
            digest = zlib.crc32(file.read_bytes(), digest)
    return digest


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a part of a kernel, into each kernel that calls it."""
    return numba.njit(**_OPTIONS, **_INSIDE_ONLY)(function)


def intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels that is written as LLVM code. It is called without `context`."""
    return extending.intrinsic(typer)


def cpu_has(context: Any, feature: str) -> bool:
    """Inside an `intrinsic`: whether the code is for a CPU with this LLVM feature."""
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")
