"""The one error and the one warning that spraytrace raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable


class SpraytraceError(Exception):
    """A mistake that the user can mend. The message names the cause and the remedy."""


class SpraytraceWarning(UserWarning):
    """The work went through, but its result may not be what the user meant."""


def warn(message: str) -> None:
    warnings.warn(message, SpraytraceWarning, stacklevel=2)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known word; or nothing."""
    nearest = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def unknown_node(name: str, known: Iterable[str]) -> str:
    """The problem with a node's name, to follow a flag or a line number."""
    return f"the study has no node {name!r}.{did_you_mean(name, known)}"


def line_error(file: str, line: int, problem: str, text: str | None = None) -> SpraytraceError:
    """An error that points at a line of a file, and quotes it."""
    quoted = "" if text is None else f" The line reads {text[:120]!r}."
    return SpraytraceError(f"{file}, line {line}: {problem}{quoted}")
