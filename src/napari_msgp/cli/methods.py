"""`msgp methods`."""

from ..estimation.registry import METHODS
from .options import flag_name


def methods() -> None:
    """List the methods, with their options and defaults."""
    for method in METHODS.values():
        print(f"{method.name}\n    {method.summary}")
        if method.options:
            print(
                "   ", "  ".join(f"{flag_name(own.name)} {own.default}" for own in method.options)
            )
