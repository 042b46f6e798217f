"""The sql command."""

from pathlib import Path
from typing import Annotated, Literal, Unpack

import typer

from spraytrace.cli.options import Study, option, with_flags
from spraytrace.options.common import MemoryOptions


@with_flags
def sql(
    study: Study,
    query: Annotated[
        str | None, typer.Argument(metavar="[QUERY]", help="Without one, a prompt opens.")
    ] = None,
    format: Annotated[
        Literal["table", "csv", "json"] | None,
        option("table|csv|json", "[default: table; with -o, by the file's extension]"),
    ] = None,
    output: Annotated[Path | None, option("FILE", "Write to a file.", "-o", "--output")] = None,
    **options: Unpack[MemoryOptions],
) -> None:
    """Query a study with DuckDB's SQL."""
    from spraytrace.cli.sql_session import SqlSession

    with SqlSession(study, format, output, options) as session:
        if query is None:
            session.prompt()
        else:
            session.run(query)
