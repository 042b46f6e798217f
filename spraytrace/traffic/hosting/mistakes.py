"""Turns a mistake in a user's router into one message, with its file and line."""

import difflib
import inspect
import linecache
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from spraytrace.basics.errors import SpraytraceError, line_error
from spraytrace.traffic.engine.state import HOOKS
from spraytrace.traffic.interface import Router

_NEARLY_THE_SAME = 0.85


@contextmanager
def blaming(router: type[Router]) -> Iterator[None]:
    """Reports an exception at the last line of the router's own files that it passed through."""
    try:
        yield
    except SpraytraceError:
        raise
    except (Exception, SystemExit) as error:
        methods = [method for _, method in inspect.getmembers(router, inspect.isfunction)]
        own = {m.__code__.co_filename for m in methods} - {Router.start.__code__.co_filename}
        raise mistake_in(own, error, _misfit(router, error)) from error


def mistake_in(files: set[str], error: BaseException, otherwise: str) -> SpraytraceError:
    """An error that points into one of some files, or else begins with ``otherwise``."""
    problem = f"{type(error).__name__}: {error}".rstrip(".: ") + "."
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return _at(error.filename, error.lineno, f"{type(error).__name__}: {error.msg}.")
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.filename in files and frame.lineno:
            return _at(frame.filename, frame.lineno, problem)
    return SpraytraceError(f"{otherwise}: {problem}")


def wrong_answer(method: Callable[..., object], problem: str) -> SpraytraceError:
    code = inspect.unwrap(method).__code__
    return _at(code.co_filename, code.co_firstlineno, f"{code.co_name} returned {problem}")


def check_spelling(router: type[Router]) -> None:
    """Refuses a method that nothing calls, and whose name is nearly that of a missing hook."""
    methods = dict(inspect.getmembers(router, inspect.isfunction))
    unused = [name for name in ("start", *HOOKS) if methods.get(name) is getattr(Router, name)]
    called = {name for method in methods.values() for name in method.__code__.co_names}
    for name in methods.keys() - called - vars(Router).keys():
        if near := difflib.get_close_matches(name, unused, n=1, cutoff=_NEARLY_THE_SAME):
            code = methods[name].__code__
            problem = f"nothing calls {name}. Did you mean {near[0]!r}?"
            raise _at(code.co_filename, code.co_firstlineno, problem)


def _misfit(router: type[Router], error: BaseException) -> str:
    """Where to look when the call itself failed, as it does if a method has the wrong arguments."""
    for _, method in inspect.getmembers(router, inspect.isfunction):
        if f"{method.__qualname__}()" in str(error):
            return f"{method.__code__.co_filename}, line {method.__code__.co_firstlineno}"
    return router.__name__


def _at(file: str, line: int, problem: str) -> SpraytraceError:
    linecache.checkcache(file)
    return line_error(file, line, problem, linecache.getline(file, line).strip() or None)
