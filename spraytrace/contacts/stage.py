"""The contacts stage."""

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import pairwise

import polars as pl
from pydantic import Field

from spraytrace import progress
from spraytrace.contacts.partition import Partition, solve_partition, stitch
from spraytrace.errors import SpraytraceError, warn
from spraytrace.parallel import map_threads
from spraytrace.settings import Positive, Settings, Several, Whole
from spraytrace.study.draft import Draft
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.engine import exact_paths
from spraytrace.study.folder import TRACE, PathLike, Study, contacts_stage
from spraytrace.study.manifest import Recipe
from spraytrace.study.trace import GEOGRAPHIC, PLANAR
from spraytrace.units import TOUCH_S, format_exact, listed

_REVISION = 1
SEGMENTS_PER_PARTITION = 1 << 18


class ContactSettings(Settings):
    ranges_m: Several[Positive] = Field(alias="range")
    audit: Whole = Field(0, ge=0)


def derive_contacts(study: PathLike, range_m: str | float | Sequence[float]) -> pl.DataFrame:
    """Finds every interval in which two nodes are active and within range, exactly.

    Ranges that the study already holds are kept.

    Returns:
        A row per range: ``range_m``, ``contacts``, ``pairs`` that ever meet,
        ``contact_seconds`` and ``median_duration``.
    """
    settings = ContactSettings.parse({"range": range_m})
    with edit_study(study) as editor:
        run_contacts(editor, settings.ranges_m)
    return contact_totals(editor.study, settings.ranges_m)


def contact_totals(study: Study, ranges_m: Sequence[float]) -> pl.DataFrame:
    stages = study.manifest.stages
    rows = [{"range_m": range_m, **stages[contacts_stage(range_m)].facts} for range_m in ranges_m]
    return pl.DataFrame(rows, schema_overrides={"median_duration": pl.Float64})


def require_segments(study: Study) -> None:
    if not study.trace.has_positions:
        raise SpraytraceError(
            f"{study.path} holds ready contacts and no positions, so there is nothing to derive "
            f"or audit. Go on with: {study.command('replay')} --budget T --w all"
        )
    if not study.trace.segments:
        raise SpraytraceError(
            f"{study.path} has no segments, so no node is ever active. "
            "Ingest again with a larger --max-gap."
        )


def run_contacts(editor: Editor, ranges_m: Sequence[float]) -> None:
    study = editor.study
    require_segments(study)
    recipes = {
        range_m: Recipe(
            kind="contacts",
            revision=_REVISION,
            parameters={"range_m": range_m},
            upstream=study.keys([TRACE]),
        )
        for range_m in ranges_m
    }
    with ExitStack() as stack:
        drafts = {
            range_m: stack.enter_context(editor.stage(contacts_stage(range_m), recipe))
            for range_m, recipe in recipes.items()
            if not editor.has(contacts_stage(range_m), recipe)
        }
        if drafts:
            _draft_contacts(_plan_partitions(editor, tuple(drafts)), drafts)
    for range_m, draft in drafts.items():
        if not draft.facts["contacts"]:
            warn(f"No two nodes ever come within {format_exact(range_m)} m of each other.")


def _plan_partitions(editor: Editor, ranges_m: tuple[float, ...]) -> list[Partition]:
    """Stretches of time in which equally many segments start. Silence costs nothing."""
    study = editor.study
    starts = study.scan(TRACE, "segments").select("t_start").gather_every(SEGMENTS_PER_PARTITION)
    edges = sorted({*starts.collect()["t_start"], study.trace.end_s})
    segments = exact_paths(study.files(TRACE, "segments"))
    spill = editor.scratch()
    return [
        Partition(
            segments, since_s, until_s, ranges_m, study.trace.axes == PLANAR, spill / str(index)
        )
        for index, (since_s, until_s) in enumerate(pairwise(edges))
    ]


def _draft_contacts(partitions: list[Partition], drafts: dict[float, Draft]) -> None:
    """A file for each partition, and a last one for the contacts that reach an edge."""

    def store(contacts: pl.DataFrame, part: int) -> None:
        first, second = PLANAR if partitions[0].planar else GEOGRAPHIC
        contacts = contacts.rename({"first_axis": first, "second_axis": second})
        for range_m, draft in drafts.items():
            draft.write("contacts", contacts.filter(range_m=range_m), part)

    def solve(part: int) -> pl.DataFrame:
        partition = partitions[part]
        contacts = solve_partition(partition)
        at_edge = (pl.col("t_start") <= partition.since_s + 2 * TOUCH_S) | (
            pl.col("t_end") >= partition.until_s - 2 * TOUCH_S
        )
        store(contacts.filter(~at_edge), part)
        return contacts.filter(at_edge)

    description = f"Finding contacts at {listed(map(format_exact, drafts))} m"
    with progress.task(description, len(partitions)) as advance:
        cut = []
        for contacts in map_threads(solve, range(len(partitions))):
            cut.append(contacts)
            advance(1)
        store(stitch(pl.concat(cut)), len(partitions))
        for draft in drafts.values():
            draft.facts = _totals(draft.scan("contacts"))


def _totals(contacts: pl.LazyFrame) -> dict[str, float]:
    duration = pl.col("t_end") - pl.col("t_start")
    totals = contacts.select(
        contacts=pl.len(),
        pairs=(pl.col("a_id").cast(pl.Int64) * 2**31 + pl.col("b_id")).n_unique(),
        contact_seconds=duration.sum().round(3),
        median_duration=duration.median(),
    )
    return totals.collect().row(0, named=True)
