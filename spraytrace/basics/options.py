"""Declares an option once, for the function, the command, the experiment file and the report.

A stage's options are a ``TypedDict``, in which each keyword is annotated with an ``Option``.
"""

import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, get_args

from spraytrace.basics.units import format_exact

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Option:
    """What users are told about an option. ``options_of`` fills in what is left out."""

    metavar: str
    help: str
    default: object = None
    key: str = ""
    """Its name as a flag and in an experiment file, if that is not the keyword."""
    field: str = ""
    """Its name in the settings and in a study's recipe, if that is not the keyword."""
    keyword: str = ""
    accepts: Any = None
    """The types of value that the function takes."""
    required: bool = False
    repeatable: bool = False
    """Whether its flag may be given several times, which makes a list."""

    @property
    def flag(self) -> str:
        return "--" + self.key.replace("_", "-")

    def parameter(self) -> inspect.Parameter:
        default = inspect.Parameter.empty if self.required else self.default
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(self.keyword, kind, default=default, annotation=self.accepts)


@cache
def options_of(declaration: type) -> tuple[Option, ...]:
    """The options of a ``TypedDict``, in order."""
    options = []
    for keyword, annotation in declaration.__annotations__.items():
        required = len(get_args(annotation)) == 1  # Required[...] wraps the Annotated[...].
        accepts, option = get_args(get_args(annotation)[0] if required else annotation)
        names = {"keyword": keyword, "key": option.key or keyword, "field": option.field or keyword}
        options.append(replace(option, accepts=accepts, required=required, **names))
    return tuple(options)


def split_signature(
    function: Callable[..., Any],
) -> tuple[list[inspect.Parameter], tuple[Option, ...]]:
    """A function's own parameters, and the options of its ``**options: Unpack[...]``."""
    *own, rest = inspect.signature(function).parameters.values()
    return own, options_of(get_args(rest.annotation)[0])


def with_options(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Spells out a function's ``**options`` in its signature and its docstring.

    The function is then called with every option, given or not, and never with an unknown one.
    """
    own, options = split_signature(function)
    parameters = [*own, *(option.parameter() for option in options)]
    signature = inspect.signature(function).replace(parameters=parameters)

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            given = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        given.apply_defaults()
        return function(*given.args, **given.kwargs)

    call.__signature__ = signature  # type: ignore[attr-defined]
    described = "\n".join(
        textwrap.fill(
            f"{o.keyword}: {o.help}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for o in options
    )
    call.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:\n{described}"
    return call


def flags_for(declaration: type, recorded: Mapping[str, Any]) -> Iterator[str]:
    """The words of a command line that gives the settings which a recipe recorded."""
    for option in options_of(declaration):
        value = recorded.get(option.field)
        if value is True:
            yield option.flag
        elif value is not None and value is not False and value != {}:
            yield from (option.flag, _as_typed(value))


def _as_typed(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={item}" for key, item in value.items() if item is not None)
    if isinstance(value, list):
        return ",".join(map(_as_typed, value))
    return format_exact(value) if isinstance(value, float) else str(value)
