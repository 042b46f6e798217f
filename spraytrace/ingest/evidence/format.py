"""What a format declares: how to tell it, and how to read it."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from spraytrace.ingest.evidence.grid import Grid, Roles
from spraytrace.ingest.evidence.objections import Objection
from spraytrace.ingest.parsing.reader import Head, Parser


@dataclass(frozen=True)
class Reader:
    name: str
    grammar: str
    """What a line should look like, for error messages."""
    fits: Callable[[Head], float]
    """How much a file looks like the format, from 0 to 1."""
    prepare: Callable[[Sequence[Head]], Parser]
    """Settles, on a sample of some files, how all are to be read."""
    columns: Roles = field(default_factory=dict)
    """For a format of bare columns, their roles. It must hold its own against other readings."""
    objections: Callable[[Grid], Iterable[Objection]] = lambda grid: ()
    """What speaks against such a format in particular."""
    is_proven: Callable[[Grid], bool] = lambda grid: False
    """Whether the columns hang together as only that format's do, so that no doubt counts."""
    variant: Callable[[Head], Hashable] = lambda head: None
    """Tells apart files of the format that need a ``prepare`` of their own."""
