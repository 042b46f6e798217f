"""Runs a user's SQL statements."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import duckdb

from spraytrace.basics.errors import SpraytraceError
from spraytrace.study.folder import Study
from spraytrace.study.outputs import check_output, require_outside_studies

_WORD = re.compile(r"""'((?:[^']|'')*)'|"((?:[^"]|"")*)"|([^\s(),;]+)""")


def relation_of(
    study: Study, engine: duckdb.DuckDBPyConnection, sql: str
) -> duckdb.DuckDBPyRelation | None:
    """Runs statements. DuckDB nests the last one's text, so nothing may follow its semicolon."""
    for statement in engine.extract_statements(sql):
        if statement.type == duckdb.StatementType.COPY:
            _check_copy(study, list(_words(statement.query)))
    text = sql.encode()
    for offset, kind in reversed(duckdb.tokenize(sql)):
        if kind != duckdb.token_type.comment and not text.startswith(b";", offset):
            break
        text = text[:offset]
    return engine.sql(text.decode())


def _check_copy(study: Study, words: list[str]) -> None:
    """Holds the file of a ``COPY … TO`` to the rule for every output."""
    for before, word in pairwise(words):
        if before.lower() != "to":
            continue
        target = Path(word).expanduser()
        if target.is_file():
            check_output(target, study)
        require_outside_studies(target)
        empties_folder = "overwrite" in map(str.lower, words)
        if empties_folder and study.path.resolve().is_relative_to(target.resolve()):
            raise SpraytraceError(f"OVERWRITE would empty {target}, and the study is in it.")


def _words(sql: str) -> Iterator[str]:
    """The word at which each token begins, without its quotes."""
    text = sql.encode()
    for offset, kind in duckdb.tokenize(sql):
        if kind != duckdb.token_type.comment and (word := _WORD.match(text[offset:].decode())):
            string, name, bare = word.groups("")
            yield string.replace("''", "'") or name.replace('""', '"') or bare
