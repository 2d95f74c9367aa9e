"""The hot loops, and every line of numba and LLVM. Each is a faster copy of something readable.

Call them as ``kernels.name(...)``. They load on first use, so that importing a method or listing
the methods costs no numba. `contrast`, `pixels` and `threads` need none, and are imported directly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .gains import fade_highlights as fade_highlights
    from .gains import look_up as look_up
    from .gains import scale as scale
    from .grayness import angular_grayness as angular_grayness
    from .peak import peak_of as peak_of
    from .selection import smallest as smallest

_HOMES = {
    "angular_grayness": "grayness",
    "fade_highlights": "gains",
    "look_up": "gains",
    "peak_of": "peak",
    "scale": "gains",
    "smallest": "selection",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]
