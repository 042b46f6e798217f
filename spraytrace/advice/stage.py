"""The advice stage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spraytrace.advice.adviser import find_advice
from spraytrace.advice.halves import choose_cohorts
from spraytrace.advice.result import ADVICE, Advice, advice_from, advice_to_facts
from spraytrace.advice.settings import AdviceSettings
from spraytrace.errors import SpraytraceError
from spraytrace.study.contact_table import among, load_contacts
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.folder import PathLike, Study, contacts_stage
from spraytrace.study.manifest import Recipe
from spraytrace.units import Duration, format_duration

_REVISION = 1


def advise(
    study: PathLike,
    *,
    deadline: Duration = "24h",
    probability: float | str = 0.99,
    from_creation: bool = False,
    range_m: str | float | None = None,
    link: str = "ideal",
    step: Duration | None = None,
    bitrate: str | float | None = None,
    object_size: str | float | None = None,
    tail: str = "direct",
    seed: int = 0,
    cohort: int | None = None,
    min_active_days: int = 0,
) -> Advice:
    """Finds the smallest budget, and its w, that recover the object in time.

    It searches the first half of the trace by replay, checks the answer on the second half, and
    stores both in the study for the report. The arguments that are not listed here are those of
    :func:`replay`.

    Args:
        study: The study's folder.
        deadline: The longest recovery delay that will do.
        probability: How often the deadline must be met.
        from_creation: Start recovery when the object is created, rather than after spraying.
        range_m: One of the study's ranges. The shortest by default.
    """
    given = locals()
    settings = AdviceSettings.parse({**given, "study": None, "range_m": None, "range": range_m})
    with edit_study(study) as editor:
        run_advice(editor, plan_advice(editor.study, settings))
    return advice_from(editor.study.manifest.stages[ADVICE])


@dataclass(frozen=True)
class AdvicePlan:
    settings: AdviceSettings
    node_ids: NDArray[np.int32]


def plan_advice(study: Study, settings: AdviceSettings) -> AdvicePlan:
    """Checks the settings against the trace, which needs no contacts yet."""
    end_s = study.trace.end_s
    if settings.deadline_s >= end_s / 2:
        raise SpraytraceError(
            f"--deadline: {format_duration(settings.deadline_s)} does not fit into half of the "
            f"trace, which lasts {format_duration(end_s)}. One half is searched and the other "
            f"checks the answer, so give a deadline well under {format_duration(end_s / 2)}."
        )
    size, days = settings.cohort_size, settings.min_active_days
    return AdvicePlan(settings, choose_cohorts(study, size, 1, days, settings.seed)[0])


def run_advice(editor: Editor, plan: AdvicePlan) -> None:
    study, wanted_m = editor.study, plan.settings.range_m
    range_m = study.require_ranges([wanted_m] if wanted_m else None)[0]
    settings = plan.settings.model_copy(update={"range_m": range_m})
    recipe = Recipe(
        kind=ADVICE,
        revision=_REVISION,
        parameters=settings.recorded(),
        upstream=study.keys([contacts_stage(range_m)]),
    )
    if editor.has(ADVICE, recipe):
        return
    with editor.stage(ADVICE, recipe) as draft:
        contacts = among(load_contacts(study, range_m, plan.node_ids), plan.node_ids)
        advice, tried = find_advice(contacts, len(plan.node_ids), study.trace.end_s, settings)
        draft.write(ADVICE, tried)
        draft.facts = advice_to_facts(advice)
