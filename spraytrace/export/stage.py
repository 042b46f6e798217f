"""The export of a study's contacts."""

import tempfile
from pathlib import Path
from typing import IO

from pydantic import Field, field_validator

from spraytrace import progress
from spraytrace.errors import SpraytraceError, warn
from spraytrace.export import graphml, one, plans, table
from spraytrace.export.base import Export, Writer
from spraytrace.settings import Positive, Settings
from spraytrace.study.folder import PathLike, Study, contacts_stage
from spraytrace.study.manifest import FILE_NAME
from spraytrace.units import format_exact, listed

WRITERS: dict[str, Writer] = {
    "one": one.write,
    "pons": plans.write_pons,
    "ion": plans.write_ion,
    "csv": table.write,
    "graphml": graphml.write,
}
_FROM_ZERO = ("one", "pons", "ion")


class _ExportSettings(Settings):
    to: str
    range_m: Positive | None = Field(None, alias="range")

    @field_validator("to")
    @classmethod
    def _known_format(cls, name: str) -> str:
        if name.lower() not in WRITERS:
            raise ValueError(f"{name!r} is not a format. The formats are {listed(WRITERS)}.")
        return name.lower()


def export_contacts(
    study: PathLike, file: PathLike, *, to: str, range_m: str | float | None = None
) -> list[Path]:
    """Writes a study's contacts for another tool.

    Args:
        study: The study's folder.
        file: Where to write. A file of that name is replaced.
        to: ``"one"``, ``"pons"``, ``"ion"``, ``"csv"`` or ``"graphml"``.
        range_m: Which range, if the study has contacts at several.

    Returns:
        ``file``, and then the files written beside it, such as the names of the node ids.
    """
    settings = _ExportSettings.parse({"to": to, "range": range_m})
    opened, target = Study.open(study), Path(file).expanduser()
    chosen = _one_range(opened, settings.range_m)
    _check_target(target, opened)
    contacts = (
        opened.scan(contacts_stage(chosen), "contacts").sort("t_start", "a_id", "b_id").collect()
    )
    if contacts.is_empty():
        raise SpraytraceError(f"{opened.path} has no contacts at that range. Try a larger one.")
    names: list[str] = []
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # By way of a temporary folder, so that a failure halfway leaves nothing behind.
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:

            def create(ending: str) -> IO[bytes]:
                names.append(target.name + ending)
                return Path(folder, names[-1]).open("wb")

            export = Export(
                contacts, opened.nodes["node"], chosen, opened.trace, target.name, create
            )
            with progress.task("Exporting contacts"):
                WRITERS[settings.to](export)
            written = [Path(folder, name).replace(target.with_name(name)) for name in names]
    except OSError as error:
        raise SpraytraceError(f"Cannot write {target}: {error.strerror or error}.") from None
    if export.shift_s and settings.to in _FROM_ZERO:
        warn(f"Simulators start at 0, so every time is {format_exact(export.shift_s)} s later.")
    return written


def _one_range(study: Study, wanted: float | None) -> float | None:
    ranges = study.require_ranges([wanted] if wanted else None)
    if len(ranges) > 1:
        present = listed(format_exact(range_m or 0) for range_m in ranges)
        raise SpraytraceError(f"{study.path} has contacts at {present} m. Choose one with --range.")
    return ranges[0]


def _check_target(target: Path, study: Study) -> None:
    if target.exists() and not target.is_file():
        raise SpraytraceError(f"{target} is a folder or a device. Give -o the name of a file.")
    path, home = target.resolve(), study.path.resolve()
    if path == home / FILE_NAME or path.is_relative_to(home / "tables"):
        raise SpraytraceError(f"{target} belongs to the study. Give -o another file.")
