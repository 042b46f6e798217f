"""The ingest stage."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import polars as pl

from spraytrace import resources
from spraytrace.errors import SpraytraceError
from spraytrace.ingest.frames import Table, as_frame, hash_frame
from spraytrace.ingest.ledger import Ledger
from spraytrace.ingest.orders import follow_orders
from spraytrace.ingest.raw import RawTrace, raw_trace
from spraytrace.ingest.reading import read_sources
from spraytrace.ingest.ready_contacts import store_ready_contacts
from spraytrace.ingest.settings import IngestSettings
from spraytrace.ingest.sources import Source, find_sources, hash_sources
from spraytrace.ingest.tracks import store_tracks
from spraytrace.study.draft import Draft
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.folder import TRACE, PathLike
from spraytrace.study.manifest import Recipe
from spraytrace.study.trace import Trace, trace_to_facts
from spraytrace.units import Duration, format_duration, format_exact, listed

_REVISION = 1


def ingest_trace(
    source: PathLike | Sequence[PathLike] | Table,
    study: PathLike,
    *,
    format: str | None = None,
    max_gap: Duration = "2min",
    max_speed: float | None = None,
    nodes: str | Sequence[str] | None = None,
    since: datetime | Duration | None = None,
    days: float | None = None,
    timezone: str | None = None,
    columns: str | Mapping[str, str] | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    repeated_hour: str | None = None,
    axis_order: str | None = None,
    encoding: str | None = None,
    outside_devices: bool = False,
    strict: bool = False,
    memory_limit: str | float | None = None,
) -> Trace:
    """Reads logs into a study, which is made if need be.

    Args:
        source: Files, folders, globs or archives; or a Polars, pandas or Arrow table.
        study: The study's folder.
        format: The name of a format. By default it is told from each file's content.
        max_gap: Fixes further apart in time make a gap, in which the node meets nobody.
        max_speed: In m/s. A faster leg becomes a gap. No limit by default.
        nodes: Keep only these nodes.
        since: The origin (``--from``). Earlier readings are left out.
        days: Keep only this many days from the origin.
        timezone: The zone of times that have no offset, ``since`` included. UTC by default.
        columns: A table's columns by role, as in ``{"node": "taxi", "time": "when"}``.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/2024.
        time_unit: Of times that are numbers: ``"s"``, ``"ms"``, ``"us"``, ``"ns"`` or ``"excel"``.
        repeated_hour: ``"earlier"``, ``"later"`` or ``"reject"``, for when clocks go back.
        axis_order: ``"latlon"`` or ``"lonlat"``, for coordinates that have no column names.
        encoding: Of text files that have no byte-order mark.
        outside_devices: Keep the devices of a Haggle trace that never observe.
        strict: Make the first faulty row an error, rather than set it aside.
        memory_limit: Such as ``"4GB"``.
    """
    values = locals() | dict.fromkeys(("since", "source", "study", "memory_limit"))
    settings = IngestSettings.parse(values | {"from": since})
    given = as_frame(source)
    with resources.using(memory_limit), edit_study(study, create=True) as editor:
        run_ingest(editor, as_paths(source) if given is None else given, settings)
    return editor.study.trace


def as_paths(source: Any) -> Sequence[PathLike]:
    paths = (
        list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    )
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise SpraytraceError(
            f"Cannot ingest this {type(source).__name__}. "
            "Give paths, or one Polars, pandas or Arrow table."
        )
    return paths


def run_ingest(
    editor: Editor, given: Sequence[PathLike] | pl.DataFrame, settings: IngestSettings
) -> None:
    sources: Sequence[Source] | pl.DataFrame
    if isinstance(given, pl.DataFrame):
        sources, inputs = given, hash_frame(given)
    else:
        sources = find_sources(given, editor.study.path)
        inputs = hash_sources(sources)
    recipe = Recipe(kind=TRACE, revision=_REVISION, parameters=settings.recorded(), inputs=inputs)
    if not editor.has(TRACE, recipe):
        with editor.stage(TRACE, recipe) as draft:
            draft_trace(sources, settings, draft)


def draft_trace(
    sources: Sequence[Source] | pl.DataFrame, settings: IngestSettings, draft: Draft
) -> None:
    ledger = Ledger(strict=settings.strict)
    try:
        with raw_trace(draft) as raw:
            if (order := read_sources(sources, settings, ledger, raw)) is None:
                store_trace(raw, settings, ledger, draft)
    except MemoryError:
        raise SpraytraceError(
            "There is not enough memory to read this. Try a lower --memory-limit, or fewer files."
        ) from None
    if order:  # Later rows showed how the first ones' dates are meant.
        draft_trace(sources, settings.model_copy(update={"date_order": order}), draft)


def store_trace(raw: RawTrace, settings: IngestSettings, ledger: Ledger, draft: Draft) -> None:
    if raw.orders:
        follow_orders(raw, settings, ledger)
    store = store_ready_contacts if raw.link_events or raw.intervals else store_tracks
    stored = store(raw, settings, ledger, draft)
    draft.write("rejects", ledger.rejects)
    ledger.assumptions.update(_cautions(draft, stored))
    trace = Trace(
        format=raw.format,
        synthetic=raw.synthetic,
        files=len(ledger.files),
        left_out=ledger.left_out,
        skipped_files=dict(sorted(ledger.skipped_files.items())),
        timezone=ledger.timezone,
        assumptions=tuple(sorted(ledger.assumptions | ledger.doubts)),
        **stored,
    )
    draft.facts = trace_to_facts(trace)


def _cautions(draft: Draft, stored: Mapping[str, Any]) -> Iterator[str]:
    """What follows from the rules, and yet would surprise a user who went on to replay."""
    if idle := draft.scan("nodes").filter(active_seconds=0).collect()["node"].to_list():
        yield (
            f"{len(idle):,} of {stored['nodes']:,} nodes ({listed(idle, 3)}) are never active and "
            "meet nobody, as they have no two fixes within --max-gap."
        )
    starts = draft.scan("segments" if stored["axes"] else "contacts").select(pl.min("t_start"))
    if (
        stored["origin"] is None
        and (first_s := starts.collect().item() or 0) > stored["end_s"] / 20
    ):
        yield (
            f"Times stay as written, so the first {format_duration(first_s)} are empty and count "
            f"as delay. --from {format_exact(first_s)} leaves them out."
        )
