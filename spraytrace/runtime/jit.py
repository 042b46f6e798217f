"""Compiles kernels with Numba, and keeps its cache in step with their source.

This file uses private parts of Numba: ``_nrt``, the typing of calls and the cache's stamp. That is
why pyproject.toml bounds Numba's version from above.
"""

import ast
import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiles a function with Numba, cached on disk and free of the GIL.

    A kernel cannot allocate arrays: its caller passes them in. That spares the reference
    counting, which otherwise takes most of the time of small functions that share arrays.
    """
    # Do not add no_cfunc_wrapper: nothing calls that wrapper, yet traffic crashes without it.
    options: dict[str, Any] = {"nogil": True, "_nrt": False}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        return cast(Function, numba.njit(**options)(function))
    if hasattr(compiled, "_cache"):  # It has none under NUMBA_DISABLE_JIT.
        # Numba looks only at the kernel's own file, yet builds in what it calls from others.
        file = Path(inspect.getfile(function))
        root = file.parents[function.__module__.count(".")]
        compiled._cache._cache_file._source_stamp = _source_hash(file, root)
        _ignore_constants(compiled)
    return cast(Function, compiled)


def _ignore_constants(compiled: Any) -> None:
    """Keeps Numba from compiling a kernel again for each constant that another passes to it."""
    template, plain = compiled.get_call_template, cast(Any, numba.types).unliteral
    compiled.get_call_template = lambda given, named: template(tuple(map(plain, given)), named)


@cache
def _source_hash(file: Path, root: Path) -> str:
    """The hash of a module, and of all that it imports from under ``root``, however indirectly."""
    found, waiting = set[Path](), [file]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imported_files(path, root)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(found))).hexdigest()


@cache
def _imported_files(file: Path, root: Path) -> list[Path]:
    package = file.relative_to(root).parts[0]
    names = (name for name in _imported_names(file) if name.split(".")[0] == package)
    paths = (root.joinpath(*name.split(".")).with_suffix(".py") for name in names)
    return [path for path in paths if path.is_file()]


def _imported_names(file: Path) -> Iterator[str]:
    for statement in ast.parse(file.read_bytes()).body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            yield statement.module
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)
