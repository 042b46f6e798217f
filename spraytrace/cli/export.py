"""The export command."""

from pathlib import Path
from typing import Annotated, Unpack

import spraytrace
from spraytrace.cli.options import Study, option, with_flags
from spraytrace.cli.terminal import say
from spraytrace.options.contacts import ExportOptions


@with_flags
def export(
    study: Study,
    output: Annotated[Path, option("FILE", "Where to write.", "-o", "--output")],
    **options: Unpack[ExportOptions],
) -> None:
    """Write a study's contacts for another simulator or tool."""
    for path in spraytrace.export_contacts(study, output, **options):
        say(f"Wrote {path}")
