"""Finds the router that a user names, and tells when its code has changed.

A router's file is run only here, and only for the command that names it.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from spraytrace.basics.errors import SpraytraceError, did_you_mean
from spraytrace.basics.text import decode, read_file
from spraytrace.basics.units import listed
from spraytrace.traffic.hosting.fingerprint import fingerprint
from spraytrace.traffic.hosting.mistakes import mistake_in
from spraytrace.traffic.interface import Router
from spraytrace.traffic.routers.registry import ROUTERS

_MODULE = "spraytrace_router"


@dataclass(frozen=True)
class RouterCode:
    """A router in a form that can travel to another machine."""

    name: str
    """As the views have it."""
    typed: str
    """As a command names it."""
    source: str = ""
    """The text of a user's router."""
    hashes: dict[str, str] = field(default_factory=dict)
    """Of all the code that it consists of."""
    given: type[Router] | None = None
    path: Path | None = None

    @property
    def is_built_in(self) -> bool:
        return self.given in ROUTERS.values()

    @contextmanager
    def loaded(self) -> Iterator[type[Router]]:
        """The class. A file is run afresh each time, so that no run leaves anything to the next."""
        if self.given:
            yield self.given
        else:
            assert self.path
            with _running(self.path, self.source) as module:
                yield _router_in(module, self.name, self.path)


def check_name(router: object) -> str | type:
    """Refuses what can be no router, without running anything."""
    if isinstance(router, type) and issubclass(router, Router):
        return router
    if not isinstance(router, str):
        raise SpraytraceError(f"{router!r} is neither a name nor a subclass of spraytrace.Router.")
    if router in ROUTERS or ":" in router:
        return router
    if router.endswith(".py"):
        raise SpraytraceError(f"Name the class too, as in {router}:MyRouter.")
    raise SpraytraceError(
        f"{router!r} is not a router.{did_you_mean(router, ROUTERS)} They are "
        f"{listed(ROUTERS, len(ROUTERS))}; write your own as my.py:MyRouter."
    )


def find_router(router: str | type[Router], folder: Path) -> RouterCode:
    """Looks up a built-in name, a class, or ``FILE:CLASS`` with a path from ``folder``."""
    for name, built_in in ROUTERS.items():
        if router in (name, built_in):
            return RouterCode(name, name, hashes={name: _built_in_hash(built_in)}, given=built_in)
    if isinstance(router, type):
        file, source = _source_of(router)
        typed = f"{file}:{router.__name__}"
        return RouterCode(router.__name__, typed, source, {typed: fingerprint(router)}, router)
    file, _, name = router.rpartition(":")
    path = (folder / Path(file).expanduser()).absolute()
    source = decode(read_file(folder / Path(file).expanduser()), file)
    with _running(path, source) as module:
        _router_in(module, name, path)
        files = [path, *_neighbours(path.parent).values()]
    hashes = {
        each.relative_to(path.parent).as_posix(): hashlib.sha256(read_file(each)).hexdigest()
        for each in files
    }
    return RouterCode(name, f"{path.name}:{name}", source, hashes, path=path)


def _built_in_hash(router: type[Router]) -> str:
    ancestors = router.__mro__[: router.__mro__.index(Router)]
    files = (Path(inspect.getfile(ancestor)) for ancestor in ancestors)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _source_of(router: type) -> tuple[str, str]:
    """The name of a class's file and the class's text, as far as Python still knows them."""
    try:
        return Path(inspect.getfile(router)).name, inspect.getsource(router)
    except (OSError, TypeError):
        return "FILE", ""


@contextmanager
def _running(path: Path, source: str) -> Iterator[ModuleType]:
    """Runs a file as a module that can import those beside it, and then forgets them all."""
    module, known = ModuleType(_MODULE), set(sys.modules)
    module.__file__, sys.modules[_MODULE] = str(path), module
    sys.path.insert(0, str(path.parent))
    try:
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise mistake_in({str(path)}, error, str(path)) from error
        yield module
    finally:
        sys.path.remove(str(path.parent))
        for name in {_MODULE, *_neighbours(path.parent)} - known:
            sys.modules.pop(name, None)


def _neighbours(folder: Path) -> dict[str, Path]:
    """The files of the user's own modules that have been imported from a folder."""
    found = {}
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
        beside = str(file).startswith((f"{folder / top}.", f"{folder / top}{os.sep}"))
        if beside and top not in ("spraytrace", "__main__", _MODULE):
            found[name] = Path(str(file))
    return found


def _router_in(module: ModuleType, name: str, path: Path) -> type[Router]:
    found = vars(module).get(name)
    if isinstance(found, type) and issubclass(found, Router):
        return found
    if isinstance(found, type):
        raise SpraytraceError(f"{name} in {path} must be a subclass of spraytrace.Router.")
    classes = [n for n, value in vars(module).items() if isinstance(value, type)]
    raise SpraytraceError(f"{path} has no class {name!r}.{did_you_mean(name, classes)}")
