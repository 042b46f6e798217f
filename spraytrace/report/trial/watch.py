"""The function behind ``watch``: finds one message of logged traffic, and saves its map."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import polars as pl

from spraytrace.analysis.traffic.grids import Grid
from spraytrace.analysis.traffic.outcomes import Outcome, load_traffic
from spraytrace.basics.errors import SpraytraceError, did_you_mean
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.units import listed
from spraytrace.options.watch import WatchOptions
from spraytrace.report.journeys.messages import Message, message_journey
from spraytrace.report.maps.files import check_map_file, save_map
from spraytrace.study.folder import Study
from spraytrace.study.kinds.traffic import LOG, MESSAGES, TRAFFIC, traffic_stage

_MOST_SETTINGS_LISTED = 24


@with_options
def watch_message(study: PathLike, output: PathLike, **options: Unpack[WatchOptions]) -> Path:
    """Plays one message of logged traffic on a map, and returns the path of the page or film.

    ``output`` ends in ``.html`` or ``.gif``. The study is not changed.
    """
    opened, target = Study.open(study), Path(output).expanduser()
    check_map_file(target, "--output", opened)
    grid = Grid(load_traffic(opened, _choose_traffic(opened, options["name"])))
    outcome = _choose_setting(grid, options["router"], options["setting"])
    run = _choose_run(outcome, options["run"])
    message = _find_message(opened, outcome, run, str(options["message"]))
    save_map(opened, message_journey(opened, message), target)
    return target


def _choose_traffic(study: Study, name: str | None) -> str:
    recipes = (stage.recipe.parameters for stage in study.stages(TRAFFIC).values())
    is_logged = {str(given["name"]): given["log"] for given in recipes}
    if name is not None and traffic_stage(name) in study.stages(TRAFFIC, stale=True):
        raise SpraytraceError(f"--name: the traffic {name!r} is stale. Run it again, with --log.")
    if not is_logged:
        raise SpraytraceError(study.why_absent(TRAFFIC, "--router spray --runs 1 --log"))
    if name is not None and name not in is_logged:
        hint = did_you_mean(name, is_logged) or f" It has {listed(map(repr, is_logged))}."
        raise SpraytraceError(f"--name: the study has no traffic {name!r}.{hint}")
    names = list(is_logged) if name is None else [name]
    logged = [name for name in names if is_logged[name]]
    if not logged:
        raise SpraytraceError(
            f"The traffic {listed(map(repr, names))} ran without --log, so its transfers were not "
            "kept. Run `spraytrace traffic` as before, and add --log."
        )
    if len(logged) > 1:
        raise SpraytraceError(
            f"The study has logged traffic named {listed(map(repr, logged))}. Choose with --name."
        )
    return logged[0]


def _choose_setting(grid: Grid, router: str | None, number: int | None) -> Outcome:
    routers = list(dict.fromkeys(outcome.setting["router"] for outcome in grid.outcomes))
    if router is not None and router not in routers:
        hint = did_you_mean(router, routers) or f" It has {listed(routers)}."
        raise SpraytraceError(f"--router: the traffic has no router {router!r}.{hint}")
    own = [outcome for outcome in grid.outcomes if router in (None, outcome.setting["router"])]
    fitting = [outcome for outcome in own if number in (None, outcome.setting["setting"])]
    whose = router or "the traffic"
    if not fitting:
        raise SpraytraceError(f"--setting: {whose} has no setting {number}. {_menu(grid, own)}")
    if len(fitting) == len(routers) > 1 and router is None:
        raise SpraytraceError(
            f"The traffic has the routers {listed(routers)}. Choose with --router."
        )
    if len(fitting) > 1:
        raise SpraytraceError(f"{len(fitting)} settings of {whose} fit. {_menu(grid, fitting)}")
    return fitting[0]


def _menu(grid: Grid, outcomes: Sequence[Outcome]) -> str:
    items = (
        f"{o.setting['setting']} for "
        + ", ".join(filter(None, [grid.contender(o), grid.conditions(o)]))
        for o in outcomes[:_MOST_SETTINGS_LISTED]
    )
    more = (
        " The view traffic_summary has the rest." if len(outcomes) > _MOST_SETTINGS_LISTED else ""
    )
    return f"Choose with --setting: {'; '.join(items)}.{more}"


def _choose_run(outcome: Outcome, run: int | None) -> int:
    runs = outcome.runs["run"].to_list()
    if run is None and len(runs) > 1:
        raise SpraytraceError(
            f"The traffic has {len(runs)} runs, in which a message fares differently. "
            f"Choose with --run, from 0 to {max(runs)}."
        )
    if run is not None and run not in runs:
        known = f"runs are 0 to {max(runs)}" if len(runs) > 1 else "only run is 0"
        raise SpraytraceError(f"--run: the traffic has no run {run!r}. Its {known}.")
    return run or 0


def _find_message(study: Study, outcome: Outcome, run: int, name: str) -> Message:
    stage = traffic_stage(outcome.given["name"])
    in_run = (pl.col("setting") == outcome.setting["setting"]) & (pl.col("run") == run)
    messages = study.scan(stage, MESSAGES).filter(in_run).collect()
    if rows := messages.filter(message=name).to_dicts():
        return Message(outcome, rows[0])
    if len(study.scan(stage, LOG).filter(in_run, message=name).head(1).collect()):
        raise SpraytraceError(
            f"--message: {name} was created during the warm-up, so its fate was not kept. "
            "Choose a later one."
        )
    names = messages["message"].to_list()
    hint = did_you_mean(name, names) or f" It has {listed(names, 3) or 'none'}."
    raise SpraytraceError(f"--message: run {run} has no message {name!r}.{hint}")
