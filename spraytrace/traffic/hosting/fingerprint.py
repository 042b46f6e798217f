"""Hashes what a class in memory would do. Its file may be missing, or newer than the class."""

import hashlib
import inspect
import pickle
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(router: type) -> str:
    """Covers its methods, and the user's functions and data that they name.

    Data that cannot be read makes the hash random, so that such a router always runs anew.
    """
    digest = hashlib.sha256()
    for piece in _pieces(router, set()):
        digest.update(piece if isinstance(piece, bytes) else piece.encode())
    return digest.hexdigest()


def _pieces(value: object, visited: set[int]) -> Iterator[str | bytes]:
    if not isinstance(value, type | FunctionType | ModuleType):
        yield _pickled(value)
    elif id(value) in visited or _is_library(value):
        yield value.__name__
    else:
        visited.add(id(value))
        if isinstance(value, FunctionType):
            yield from _code_pieces(value.__code__)
        for name, part in _parts(value):
            yield name
            yield from _pieces(part, visited)


def _parts(value: type | FunctionType | ModuleType) -> Iterator[tuple[str, object]]:
    if isinstance(value, FunctionType):
        names = _names(value.__code__)
        yield from ((name, value.__globals__[name]) for name in names if name in value.__globals__)
        yield from (("cell", cell.cell_contents) for cell in value.__closure__ or ())
        yield "defaults", (value.__defaults__, value.__kwdefaults__)
        return
    yield from (("base", base) for base in getattr(value, "__bases__", ()))
    for name, member in vars(value).items():
        if not name.startswith("__") or inspect.isfunction(member):
            yield name, getattr(member, "fget", getattr(member, "__func__", member))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _code_pieces(code: CodeType) -> Iterator[str | bytes]:
    yield from (code.co_code, repr(code.co_names))
    for constant in code.co_consts:
        yield from _code_pieces(constant) if isinstance(constant, CodeType) else [repr(constant)]


def _is_library(value: type | FunctionType | ModuleType) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__
    if name.partition(".")[0] in ("spraytrace", *sys.stdlib_module_names):
        return True
    return str(getattr(sys.modules.get(name), "__file__", "")).startswith(_LIBRARY_FOLDERS)


def _pickled(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except Exception:
        return uuid.uuid4().bytes
