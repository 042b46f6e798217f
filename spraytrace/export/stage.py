"""The export of a study's contacts."""

from pathlib import Path
from typing import IO, Unpack

import polars as pl
from pydantic import field_validator

from spraytrace.basics.errors import SpraytraceError, warn
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.settings import Positive, Settings
from spraytrace.basics.units import format_exact, listed
from spraytrace.export import contact_plans, graphml, one, table
from spraytrace.export.writer import Export, Writer
from spraytrace.options.contacts import ExportOptions
from spraytrace.runtime import progress
from spraytrace.study.folder import Study
from spraytrace.study.kinds.contacts import contacts_stage
from spraytrace.study.outputs import output_file

WRITERS: dict[str, Writer] = {
    "one": one.write,
    "pons": contact_plans.write_pons,
    "ion": contact_plans.write_ion,
    "csv": table.write,
    "graphml": graphml.write,
}
_FROM_ZERO = ("one", "pons", "ion")


class _ExportSettings(Settings, options=ExportOptions):
    to: str
    range_m: Positive | None = None

    @field_validator("to")
    @classmethod
    def _known_format(cls, name: str) -> str:
        if name.lower() not in WRITERS:
            raise ValueError(f"{name!r} is not a format. The formats are {listed(WRITERS)}.")
        return name.lower()


@with_options
def export_contacts(
    study: PathLike, file: PathLike, **options: Unpack[ExportOptions]
) -> list[Path]:
    """Writes a study's contacts for another tool.

    Args:
        study: The study's folder.
        file: Where to write. A file of that name is replaced, unless a study needs it.

    Returns:
        ``file``, and then the files written beside it, such as the names of the node ids.
    """
    settings = _ExportSettings.from_keywords(options)
    opened, target = Study.open(study), Path(file).expanduser()
    chosen = _one_range(opened, settings.range_m)
    stored = opened.scan(contacts_stage(chosen), "contacts").sort("t_start", "a_id", "b_id")
    contacts = stored.with_columns(map(_without_negative_zero, ("t_start", "t_end"))).collect()
    if contacts.is_empty():
        raise SpraytraceError(f"{opened.path} has no contacts at that range. Try a larger one.")
    names: list[str] = []
    with output_file(target, opened, make_folder=True) as draft:

        def create(ending: str) -> IO[bytes]:
            names.append(target.name + ending)
            return draft.with_name(names[-1]).open("wb")

        export = Export(contacts, opened.nodes["node"], chosen, opened.trace, target.name, create)
        with progress.task("Exporting contacts"):
            WRITERS[settings.to](export)
    if export.shift_s and settings.to in _FROM_ZERO:
        warn(f"Simulators start at 0, so every time is {format_exact(export.shift_s)} s later.")
    return [target.with_name(name) for name in names]


def _one_range(study: Study, wanted: float | None) -> float | None:
    ranges = study.require_ranges([wanted] if wanted else None)
    if len(ranges) > 1:
        present = listed(format_exact(range_m or 0) for range_m in ranges)
        raise SpraytraceError(f"{study.path} has contacts at {present} m. Choose one with --range.")
    return ranges[0]


def _without_negative_zero(column: str) -> pl.Expr:
    """A contact that is open as the trace begins may be stored as starting at -0.0."""
    return pl.when(pl.col(column) == 0).then(pl.col(column).abs()).otherwise(column)
