"""`msgp methods`."""

from collections.abc import Iterable

from ..estimation import registry
from ..estimation.options import Option
from .options import flag_name, placeholder, shown_default


def methods() -> None:
    """List the methods, with their options and defaults."""
    for method in registry.methods():
        print(f"{method.name}\n    {method.summary}")
        if method.options:
            print(f"    {_usage(method.options)}")
    print(f"\nWith any method:\n    {_usage(registry.COMMON_OPTIONS.values())}")


def _usage(options: Iterable[Option]) -> str:
    return "  ".join(
        f"{flag_name(option)} {shown_default(option) or placeholder(option)}".strip()
        for option in options
    )
