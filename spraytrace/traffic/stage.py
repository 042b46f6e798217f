"""The traffic stage."""

from typing import Unpack

import polars as pl

from spraytrace.analysis.traffic.outcomes import load_traffic, tabulate_traffic
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.networks.collectors import contact_stages
from spraytrace.options.traffic import TrafficOptions
from spraytrace.runtime import resources
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.kinds.traffic import TRAFFIC, traffic_stage
from spraytrace.study.manifest import Recipe
from spraytrace.traffic.execution import draft_traffic
from spraytrace.traffic.plan import TrafficPlan, plan_traffic
from spraytrace.traffic.settings import TrafficSettings

_REVISION = 1


@with_options
def run_traffic(study: PathLike, **options: Unpack[TrafficOptions]) -> pl.DataFrame:
    """Routes many messages over a study's contacts, and stores the fate of each.

    Buffers, lifetimes and bitrates are unlimited unless given. Lists make a grid of settings.

    Returns:
        A row for each setting, with its estimates and their 95% intervals from whole runs.
    """
    settings = TrafficSettings.from_keywords(options)
    with resources.using(options), edit_study(study) as editor:
        editor.study.require_ranges(settings.ranges_m)
        store_traffic(editor, plan_traffic(editor.study, settings))
    return tabulate_traffic(load_traffic(editor.study, settings.name))


def store_traffic(editor: Editor, plan: TrafficPlan) -> None:
    study, name = editor.study, traffic_stage(plan.settings.name)
    ranges_m = study.require_ranges(plan.settings.ranges_m)
    recipe = Recipe(
        kind=TRAFFIC,
        revision=_REVISION,
        parameters=plan.recorded() | {"ranges_m": ranges_m},
        inputs=plan.inputs,
        upstream=contact_stages(study, ranges_m, plan.pool),
    )
    if not editor.has(name, recipe):
        with editor.stage(name, recipe, resumable=True) as draft:
            draft_traffic(study, plan, ranges_m, draft)
