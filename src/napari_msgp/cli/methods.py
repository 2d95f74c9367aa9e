"""`msgp methods`."""

from collections.abc import Iterable

from ..estimation.options import Option
from ..estimation.registry import COMMON_OPTIONS, METHODS
from .options import flag_name, placeholder, shown_default


def methods() -> None:
    """List the methods, with their options and defaults."""
    for method in METHODS.values():
        print(f"{method.name}\n    {method.summary}")
        if method.options:
            print(f"    {_usage(method.options)}")
    print(f"\nWith any method:\n    {_usage(COMMON_OPTIONS.values())}")


def _usage(options: Iterable[Option]) -> str:
    return "  ".join(
        f"{flag_name(option)} {shown_default(option) or placeholder(option)}".strip()
        for option in options
    )
