"""The replay stage."""

from collections.abc import Sequence
from fractions import Fraction

import polars as pl

from spraytrace import resources
from spraytrace.analysis.delays import estimate_delays
from spraytrace.protocol.execution import draft_replay
from spraytrace.protocol.plan import Plan, plan_replay
from spraytrace.protocol.settings import ReplaySettings
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.folder import TRACE, PathLike, Study, contacts_stage, replay_stage
from spraytrace.study.manifest import Recipe
from spraytrace.units import Duration

_REVISION = 1

Budget = str | float | Fraction


def replay(
    study: PathLike,
    *,
    budget: Budget | Sequence[Budget] | None = None,
    w: int | str | Sequence[int] = "all",
    start: Duration | Sequence[Duration] | None = None,
    created: Duration = 0,
    trials: int | str | None = None,
    pairs: PathLike | None = None,
    range_m: str | float | Sequence[float] | None = None,
    link: str = "ideal",
    step: Duration | None = None,
    bitrate: str | float | None = None,
    object_size: str | float | None = None,
    protocol: str = "spray",
    tail: str = "direct",
    seed: int = 0,
    name: str = "default",
    cohort: int | None = None,
    cohorts: int = 1,
    min_active_days: int = 0,
    worlds: int | None = None,
    speed: str | Sequence[float] | None = None,
    memory_limit: str | float | None = None,
    scheduler: str | None = None,
) -> pl.DataFrame:
    """Replays coded spray-and-wait on a study's contacts, and stores every trial.

    Args:
        study: The study's folder.
        budget: The total storage T, in objects. Exact: ``"7/3"`` and ``1.4`` mean just that.
        w: The packets that recover the object; ``"all"`` is 1 to ⌊n/T⌋.
        start: When the collector starts to read; by default, at creation. With a span such as
            ``"2d..9d"`` each trial draws its own, and ``"random"`` spans the first half.
        created: When spraying begins, or ``"start"`` for each trial's own start.
        trials: Random source and collector pairs per cohort (500 by default), or ``"all"``.
        pairs: A CSV file with the columns ``source`` and ``collector``, in place of random pairs.
        range_m: Which of the study's ranges to use. All of them by default.
        link: ``"ideal"``, or ``"slotted"`` for the paper's model.
        step: The slotted link's time step, 60 s by default.
        bitrate: With ``object_size``, limits what a contact carries: ``"6Mbps"``.
        object_size: The size of the object, such as ``"10MB"``.
        protocol: ``"spray"``, or a baseline: ``"source-spray"``, ``"direct"`` or ``"epidemic"``.
            The last two need no budget.
        tail: What a node with w packets or fewer gives: one (``"direct"``) or half (``"halve"``).
        seed: Decides cohorts, pairs, ties and schedules.
        name: A replay replaces the one of the same name, and leaves the others.
        cohort: Form the network from this many random nodes, rather than from all.
        cohorts: How many such networks to draw.
        min_active_days: Use only nodes that are active on this many days.
        worlds: For a waypoint study: run on this many fresh worlds, each as a cohort.
        speed: The least and the most distance per step in those worlds, if not the study's.
        memory_limit: Such as ``"4GB"``.
        scheduler: The address of a Dask scheduler, whose workers then do the work.

    Returns:
        What :func:`estimate_delays` gives for this replay.
    """
    given = locals() | dict.fromkeys(("study", "range_m", "memory_limit", "scheduler"))
    settings = ReplaySettings.parse(given | {"range": range_m})
    with resources.using(memory_limit, scheduler), edit_study(study) as editor:
        _ranges(editor.study, settings)
        run_replay(editor, plan_replay(editor.study, settings))
    return estimate_delays(study, name=settings.name)


def run_replay(editor: Editor, plan: Plan) -> None:
    study, name = editor.study, replay_stage(plan.settings.name)
    ranges_m = _ranges(study, plan.settings)
    recipe = Recipe(
        kind="replay",
        revision=_REVISION,
        parameters=plan.recorded() | {"ranges_m": ranges_m},
        inputs=plan.inputs,
        upstream=study.keys([TRACE] if plan.worlds else list(map(contacts_stage, ranges_m))),
    )
    if not editor.has(name, recipe):
        with editor.stage(name, recipe, resumable=True) as draft:
            draft_replay(study, plan, ranges_m, draft)


def _ranges(study: Study, settings: ReplaySettings) -> list[float | None]:
    """Fresh worlds find their own links, at any range."""
    if settings.worlds and settings.ranges_m:
        return list(settings.ranges_m)
    return study.require_ranges(settings.ranges_m)
