"""Turns the declared options into flags, and holds the arguments that commands share.

Values stay text here. The functions behind the commands parse them, for every caller alike.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from spraytrace.basics.options import Option, split_signature

Command = TypeVar("Command", bound=Callable[..., None])


def option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's folder.")]
Output = Annotated[Path, option("STUDY", "The study's folder, made if need be.", "-o", "--output")]
Json = Annotated[bool, flag("--json", "Print JSON.")]


def with_flags(command: Command) -> Command:
    """Gives a command a flag for each of its ``**options``, ahead of its own keyword-only ones."""
    own, options = split_signature(command)
    parameters = sorted([*map(_as_parameter, options), *own], key=lambda p: p.kind)
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command


def _as_parameter(declared: Option) -> inspect.Parameter:
    """A plain number or a truth value keeps its type, and anything else is text."""
    accepts, default = declared.accepts, declared.parameter().default
    kind: Any = next((kind for kind in (bool, int, float) if accepts in (kind, kind | None)), str)
    if declared.repeatable:
        kind = list[str]
    if kind is str and not declared.required and default is not None:
        default = str(default)
    about = typer.Option(declared.flag, metavar=declared.metavar or None, help=declared.help)
    return declared.parameter().replace(default=default, annotation=Annotated[kind, about])
