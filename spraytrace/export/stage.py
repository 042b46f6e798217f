"""The export of a study's contacts."""

import tempfile
from pathlib import Path
from typing import IO, Unpack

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
from spraytrace.study.manifest import FILE_NAME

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
        file: Where to write. A file of that name is replaced.

    Returns:
        ``file``, and then the files written beside it, such as the names of the node ids.
    """
    settings = _ExportSettings.from_keywords(options)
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
