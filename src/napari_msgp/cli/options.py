"""The options that several commands share, and the wrapper that makes a function a command."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import MsgpError
from ..estimation.options import Option
from ..estimation.registry import METHODS, OPTIONS
from .output import report_error

READING_PANEL = "What the pixel values mean"
METHOD_PANEL = "Method"

MethodName = Annotated[
    str,
    typer.Option(
        "--method",
        metavar="NAME",
        help=f"One of: {', '.join(METHODS)}. 'msgp methods' describes them.",
        rich_help_panel=METHOD_PANEL,
    ),
]
EncodingName = Annotated[
    str,
    typer.Option(
        "--encoding",
        metavar="CURVE",
        help="'srgb', 'linear' or a gamma such as 2.2. 'auto' follows the file; where the file is "
        "silent, 8-bit is sRGB and the rest is linear.",
        rich_help_panel=READING_PANEL,
    ),
]
BlackLevel = Annotated[
    float,
    typer.Option(
        "--black-level",
        metavar="VALUE",
        help="The pixel value for no light. By default the file's, or 0.",
        show_default=False,
        rich_help_panel=READING_PANEL,
    ),
]
WhiteLevel = Annotated[
    float | None,
    typer.Option(
        "--white-level",
        metavar="VALUE",
        help="The pixel value at saturation. By default the file's, or judged from the pixels.",
        rich_help_panel=READING_PANEL,
    ),
]
MaxPixels = Annotated[
    int | None,
    typer.Option(
        "--max-pixels",
        metavar="COUNT",
        min=1,
        help="Refuse to read more pixels than this into memory. By default 500 million.",
        rich_help_panel=READING_PANEL,
    ),
]
Masks = Annotated[
    Path | None,
    typer.Option(
        "--masks",
        "--mask",
        metavar="PATH",
        help="One mask for all images, or a folder of masks named like them. White is used.",
    ),
]
Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite", metavar="", help="Replace outputs that exist. Never replaces an input."
    ),
]


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command one-line errors, and a flag for each option in the registry.

    The function's keyword `options` receives the method options that the user gave.
    """
    signature = inspect.signature(function, eval_str=True)
    own = [parameter for name, parameter in signature.parameters.items() if name != "options"]

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        given = {name: arguments.pop(name, None) for name in OPTIONS}
        options = {name: value for name, value in given.items() if value is not None}
        try:
            function(**arguments, options=options)
        except BrokenPipeError:
            raise  # as with `| head`; typer ends quietly
        except (MsgpError, OSError, MemoryError) as error:
            report_error(error)
            raise typer.Exit(1) from None

    parameters = [*own, *map(_flag, OPTIONS.values())]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def flag_name(option_name: str) -> str:
    return "--" + option_name.replace("_", "-")


def _flag(option: Option) -> inspect.Parameter:
    users: dict[Any, list[str]] = {}
    for method in METHODS.values():
        for own in method.options:
            if own.name == option.name:
                users.setdefault(own.default, []).append(method.name)
    defaults = "; ".join(f"{default} for {', '.join(names)}" for default, names in users.items())
    described = typer.Option(
        flag_name(option.name),
        metavar="|".join(option.choices) or "NUMBER",
        help=f"{option.help} By default {defaults}.",
        rich_help_panel=METHOD_PANEL,
    )
    kind: Any = type(option.default) | None
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind, described],
    )
