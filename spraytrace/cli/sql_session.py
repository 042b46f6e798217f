"""Runs a user's queries, one or many, and writes their results."""

import io
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Self

import duckdb

from spraytrace.basics.errors import SpraytraceError
from spraytrace.cli.terminal import note, plain, say, say_facts
from spraytrace.export.spreadsheet import as_text, as_text_in_sql
from spraytrace.options.common import MemoryOptions
from spraytrace.study.engine import no_room_as_os_error
from spraytrace.study.folder import Study
from spraytrace.study.outputs import output_file
from spraytrace.study.results import sql_name
from spraytrace.study.statements import relation_of
from spraytrace.study.views import connect, explain_failure, view_names

_ROWS_ON_SCREEN, _ROWS_OFF_SCREEN = 60, 10_000
_COPY_OPTIONS = {"csv": "FORMAT csv", "json": "FORMAT json, ARRAY", "parquet": "FORMAT parquet"}


class SqlSession:
    def __init__(
        self, study: Path, format: str | None, output: Path | None, options: MemoryOptions
    ) -> None:
        if output and not format:
            suffix = output.suffix.lower().lstrip(".")
            if suffix not in (*_COPY_OPTIONS, "", "txt"):
                raise SpraytraceError(
                    f"-o: cannot write .{suffix} files. End the name in .csv, .json or .parquet, "
                    "or give --format."
                )
            format = suffix if suffix in _COPY_OPTIONS else "csv"
        self._study, self._format = Study.open(study), format or "table"
        self._output = output and output.expanduser()
        self._engine = connect(study, **options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.close()

    def run(self, query: str) -> None:
        try:
            result = relation_of(self._study, self._engine, query)
            if result is not None:
                self._write(result)
        except duckdb.Error as error:
            raise explain_failure(self._study, error) from None

    def prompt(self) -> None:
        """On a terminal an error only ends its statement. In a script it ends the run."""
        if self._output:
            raise SpraytraceError("-o needs a query, whose result goes into the file.")
        interactive = sys.stdin.isatty()
        with redirect_stdout(sys.stdout if self._format == "table" else sys.stderr):
            self._list_views()
        if interactive:
            with suppress(ImportError):
                import readline  # noqa: F401 (gives input() editing and history)
            say("\nEnd a query with a semicolon. .views lists the views, and .quit leaves.")
        for statement in self._statements(interactive):
            try:
                self.run(statement)
            except (SpraytraceError, KeyboardInterrupt) as error:
                if not interactive:
                    raise
                note(f"Error: {error}" if str(error) else "Interrupted.")

    def _statements(self, interactive: bool) -> Iterator[str]:
        text = ""
        while True:
            try:
                line = input(("...> " if text else "sql> ") if interactive else "")
            except KeyboardInterrupt:
                if not interactive:
                    raise
                text = ""
                say()
                continue
            except UnicodeDecodeError:
                raise SpraytraceError("The queries are not UTF-8 text. Save them so.") from None
            except EOFError:
                yield from filter(str.strip, [text])
                return
            command = "" if text else line.strip().rstrip(";").lower()
            if command in (".quit", ".exit", "quit", "exit", "\\q"):
                return
            if command in (".views", ".tables", ".help", "help"):
                self._list_views()
            elif (text := (text + line + "\n").lstrip()) and _is_complete(text):
                yield text
                text = ""

    def _list_views(self) -> None:
        views = [(v, ", ".join(self._engine.table(v).columns)) for v in view_names(self._study)]
        if self._study.trace.has_positions:
            views.append(("position_at(t)", ", ".join(("node", *self._study.trace.axes))))
        say_facts(views)

    def _write(self, result: duckdb.DuckDBPyRelation) -> None:
        """By way of a temporary file, so that a query that fails halfway leaves nothing behind."""
        if self._output:
            with output_file(self._output, self._study) as file:
                self._store(result, file)
            return
        try:
            with tempfile.TemporaryDirectory() as folder:
                self._store(result, file := Path(folder, "result"))
                with file.open(encoding="utf-8", newline="") as text:
                    shutil.copyfileobj(text, sys.stdout)
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise
            raise SpraytraceError(f"Cannot write the result: {error.strerror}.") from None

    def _store(self, result: duckdb.DuckDBPyRelation, file: Path) -> None:
        if self._format == "table":
            file.write_text(self._drawn(result), encoding="utf-8")
            return
        if self._format == "csv":
            result = _for_spreadsheets(result)
        result.create_view("spraytrace_result")
        copy = f"COPY spraytrace_result TO $1 ({_COPY_OPTIONS[self._format]})"
        with no_room_as_os_error():
            self._engine.execute(copy, [str(file.absolute())])

    def _drawn(self, result: duckdb.DuckDBPyRelation) -> str:
        on_screen = sys.stdout.isatty() and not self._output
        with redirect_stdout(io.StringIO()) as text:
            result.show(
                max_rows=_ROWS_ON_SCREEN if on_screen else _ROWS_OFF_SCREEN,
                max_width=shutil.get_terminal_size().columns if on_screen else 10_000,
            )
        return plain(text.getvalue().rstrip("\n")) + "\n"


def _for_spreadsheets(result: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """With an apostrophe before any text, headers included, that would be taken for a formula."""
    columns = []
    for number, (name, kind) in enumerate(zip(result.columns, result.types, strict=True), 1):
        value = as_text_in_sql(f"#{number}") if kind.id in ("varchar", "enum") else f"#{number}"
        columns.append(f"{value} AS {sql_name(as_text(name))}")
    return result.project(", ".join(columns))


def _is_complete(text: str) -> bool:
    """Whether the last token, leaving aside comments and strings, is a semicolon."""
    tokens = [token for token in duckdb.tokenize(text) if token[1] != duckdb.token_type.comment]
    return bool(tokens) and text.encode()[tokens[-1][0] :].startswith(b";")
