"""Prints the public surface as JSON: each function's parameters, and each command's flags."""

import dataclasses
import inspect
import json

import typer

import spraytrace
from spraytrace.cli import app


def surface():
    found = {}
    for module in (spraytrace, spraytrace.theory):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = _members(getattr(module, name))
    return found | dict(_commands("spraytrace", typer.main.get_command(app)))


def _members(value):
    if inspect.isfunction(value):
        parameters = enumerate(inspect.signature(value).parameters.values())
        return [
            ("*" if p.kind == p.KEYWORD_ONLY else f"{place}: ")
            + (p.name if p.default is p.empty else f"{p.name}={p.default!r}")
            for place, p in parameters
        ]
    if dataclasses.is_dataclass(value):
        names = {*dir(value), *(field.name for field in dataclasses.fields(value))}
        return sorted(name for name in names if not name.startswith("_"))
    return []


def _commands(name, command):
    yield name, sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


if __name__ == "__main__":
    print("{\n" + ",\n".join(json.dumps(dict([i]))[1:-1] for i in surface().items()) + "\n}")
