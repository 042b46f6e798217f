"""The export command."""

from pathlib import Path
from typing import Annotated

import spraytrace
from spraytrace.cli.options import Study, option
from spraytrace.cli.terminal import say


def export(
    study: Study,
    to: Annotated[str, option("F", "one, pons, ion, csv or graphml.")],
    output: Annotated[Path, option("FILE", "Where to write.", "-o", "--output")],
    range_m: Annotated[str | None, option("M", "Which range, if several.", "--range")] = None,
) -> None:
    """Write a study's contacts for another simulator or tool."""
    for path in spraytrace.export_contacts(study, output, to=to, range_m=range_m):
        say(f"Wrote {path}")
