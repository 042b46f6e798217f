"""The ingest stage."""

import os
from collections.abc import Sequence
from datetime import datetime

import polars as pl

from spraytrace.ingest.ledger import Ledger
from spraytrace.ingest.reading import RawTrace, read_sources
from spraytrace.ingest.ready_contacts import store_link_events
from spraytrace.ingest.settings import IngestSettings
from spraytrace.ingest.sources import Source, find_sources, hash_sources
from spraytrace.ingest.tracks import store_tracks
from spraytrace.study.draft import Draft
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.folder import TRACE, PathLike
from spraytrace.study.manifest import Recipe
from spraytrace.study.trace import Trace, trace_to_facts
from spraytrace.units import Duration

_REVISION = 1


def ingest_trace(
    source: PathLike | Sequence[PathLike],
    study: PathLike,
    *,
    format: str | None = None,
    max_gap: Duration = "2min",
    max_speed: float | None = None,
    nodes: str | Sequence[str] | None = None,
    since: datetime | Duration | None = None,
    days: float | None = None,
) -> Trace:
    """Reads logs into a study, which is made if need be.

    Args:
        source: Files, folders, globs or archives.
        study: The study's folder.
        format: The name of a format. By default it is told from each file's content.
        max_gap: Fixes further apart in time make a gap, in which the node meets nobody.
        max_speed: In m/s. A faster leg becomes a gap. No limit by default.
        nodes: Keep only these nodes.
        since: The origin (``--from``). Earlier readings are left out.
        days: Keep only this many days from the origin.
    """
    settings = IngestSettings.parse(
        {
            "format": format,
            "max_gap": max_gap,
            "max_speed": max_speed,
            "nodes": nodes,
            "from": since,
            "days": days,
        }
    )
    with edit_study(study, create=True) as editor:
        run_ingest(editor, as_paths(source), settings)
    return editor.study.trace


def as_paths(source: PathLike | Sequence[PathLike]) -> Sequence[PathLike]:
    return [source] if isinstance(source, str | os.PathLike) else list(source)


def run_ingest(editor: Editor, paths: Sequence[PathLike], settings: IngestSettings) -> None:
    sources = find_sources(paths, editor.study.path)
    recipe = Recipe(
        kind=TRACE, revision=_REVISION, parameters=settings.recorded(), inputs=hash_sources(sources)
    )
    if not editor.has(TRACE, recipe):
        with editor.stage(TRACE, recipe) as draft:
            draft_trace(sources, settings, draft)


def draft_trace(sources: Sequence[Source], settings: IngestSettings, draft: Draft) -> None:
    ledger = Ledger()
    store_trace(read_sources(sources, settings.format, ledger), settings, ledger, draft)


def store_trace(raw: RawTrace, settings: IngestSettings, ledger: Ledger, draft: Draft) -> None:
    if raw.link_events:
        stored = store_link_events(pl.concat(raw.link_events), settings, ledger, draft)
    else:
        stored = store_tracks(raw.fixes, settings, ledger, draft, absolute=raw.absolute)
    draft.write("rejects", ledger.rejects)
    trace = Trace(
        format=raw.format,
        synthetic=raw.synthetic,
        files=len(ledger.files),
        left_out=ledger.left_out,
        skipped_files=ledger.skipped_files,
        **stored,
    )
    draft.facts = trace_to_facts(trace)
