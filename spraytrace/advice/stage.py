"""The advice stage."""

from dataclasses import dataclass
from typing import Unpack

from spraytrace.advice.adviser import find_advice
from spraytrace.advice.result import Advice, advice_from, advice_to_facts
from spraytrace.advice.settings import AdviceSettings
from spraytrace.basics.arrays import NodeIds
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.units import format_duration
from spraytrace.networks.cohorts import draw_cohorts
from spraytrace.networks.contacts import cohort_contacts
from spraytrace.options.advice import AdviseOptions
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.folder import Study
from spraytrace.study.kinds.advice import ADVICE
from spraytrace.study.kinds.contacts import contacts_stage
from spraytrace.study.manifest import Recipe

_REVISION = 1


@with_options
def advise(study: PathLike, **options: Unpack[AdviseOptions]) -> Advice:
    """Finds the smallest budget, and its w, that recover the object in time.

    It searches the first half of the trace by replay, checks the answer on the second half, and
    stores both in the study for the report.
    """
    settings = AdviceSettings.from_keywords(options)
    with edit_study(study) as editor:
        run_advice(editor, plan_advice(editor.study, settings))
    return advice_from(editor.study.manifest.stages[ADVICE])


@dataclass(frozen=True)
class AdvicePlan:
    settings: AdviceSettings
    node_ids: NodeIds


def plan_advice(study: Study, settings: AdviceSettings) -> AdvicePlan:
    """Checks the settings against the trace, which needs no contacts yet."""
    end_s = study.trace.end_s
    if settings.deadline_s >= end_s / 2:
        raise SpraytraceError(
            f"--deadline: {format_duration(settings.deadline_s)} does not fit into half of the "
            f"trace, which lasts {format_duration(end_s)}. One half is searched and the other "
            f"checks the answer, so give a deadline well under {format_duration(end_s / 2)}."
        )
    return AdvicePlan(settings, draw_cohorts(study, settings)[0])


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
        (contacts,) = cohort_contacts(study, range_m, [plan.node_ids])
        advice, tried = find_advice(contacts, len(plan.node_ids), study.trace.end_s, settings)
        draft.write(ADVICE, tried)
        draft.facts = advice_to_facts(advice)
