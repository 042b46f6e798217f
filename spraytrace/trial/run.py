"""Runs one trial exactly as a replay does, and keeps all that happens in it."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from spraytrace import progress
from spraytrace.errors import SpraytraceError, did_you_mean
from spraytrace.protocol.links import link_model
from spraytrace.protocol.network import build_network
from spraytrace.protocol.plan import Plan, plan_replay
from spraytrace.protocol.rule import make_rule
from spraytrace.protocol.settings import ReplaySettings
from spraytrace.protocol.trials import make_trials
from spraytrace.study.contact_table import among, load_contacts
from spraytrace.study.folder import PathLike, Study
from spraytrace.text import read_file
from spraytrace.trial.payload import deliver
from spraytrace.trial.result import Trial
from spraytrace.trial.transfers import transfers_of
from spraytrace.units import Duration, listed

_FIGURE_KINDS = (".png", ".pdf", ".svg")


def run_trial(
    study: PathLike,
    *,
    source: str | int,
    collector: str | int,
    budget: str | float | Fraction,
    w: int | str,
    payload: PathLike | None = None,
    figure: PathLike | None = None,
    start: Duration | None = None,
    created: Duration = 0,
    range_m: str | float | None = None,
    link: str = "ideal",
    step: Duration | None = None,
    bitrate: str | float | None = None,
    object_size: str | float | None = None,
    tail: str = "direct",
    seed: int = 0,
    cohort: int | None = None,
    min_active_days: int = 0,
) -> Trial:
    """Follows one object from its source to one collector. The study is not changed.

    The arguments that are not listed here are those of :func:`replay`, with one value each.

    Args:
        study: The study's folder.
        source: The name of the node that creates the object.
        collector: The name of the node that recovers it.
        payload: A file to encode, move along the transfers and decode. It needs the extra
            ``payload``. With a ``bitrate``, its size is the default ``object_size``.
        figure: A PNG, PDF or SVG file in which to draw the timeline.
        range_m: One of the study's ranges. The shortest by default.
        cohort: Form the network from the first cohort of this size that a replay draws.
    """
    given = {**locals(), "range": range_m, "trials": 1}
    for name in ("study", "source", "collector", "payload", "figure", "range_m"):
        del given[name]
    if figure is not None and Path(figure).suffix.lower() not in _FIGURE_KINDS:
        raise SpraytraceError(f"--figure: {figure} must end in one of {listed(_FIGURE_KINDS)}.")
    data = None if payload is None else read_file(Path(payload))
    if data and bitrate is not None and object_size is None:
        given["object_size"] = len(data)
    opened = Study.open(study)
    with progress.task("Running the trial"):
        trial = _follow(opened, plan_replay(opened, _single(given)), str(source), str(collector))
    if data is not None:
        with progress.task("Coding and moving the payload"):
            trial = replace(trial, payload=deliver(trial, data))
    if figure is not None:
        from spraytrace.trial.figure import save_timeline  # Matplotlib is slow to import.

        save_timeline(trial, Path(figure).expanduser(), synthetic=opened.trace.synthetic)
    return trial


def _single(given: dict[str, object]) -> ReplaySettings:
    settings = ReplaySettings.parse(given)
    times = {time for span in settings.starts or [(0,)] for time in span}
    values = {
        "--budget": settings.budgets,
        "--w": settings.ws,
        "--start": times,
        "--range": settings.ranges_m or [None],
    }
    for flag, listed_values in values.items():
        if len(listed_values or ()) != 1:
            raise SpraytraceError(f"{flag}: a trial takes one value. For more, use `replay`.")
    return settings


def _follow(study: Study, plan: Plan, source: str, collector: str) -> Trial:
    settings, node_ids = plan.settings, plan.cohorts[0].node_ids
    range_m, link = study.require_ranges(settings.ranges_m)[0], link_model(settings)
    names = study.nodes["node"].gather(node_ids).to_list()
    pair = _index(study, names, source, "--source"), _index(study, names, collector, "--collector")
    if source == collector:
        raise SpraytraceError(f"{source!r} is both source and collector. Give two nodes.")
    (budget, w), start_s = plan.allocations[0], plan.starts[0][0]
    created_s = start_s if settings.created_s is None else settings.created_s
    contacts = among(load_contacts(study, range_m, node_ids), node_ids)
    network = build_network(link.usable(contacts), len(names))
    trials = make_trials(*pair, *link.first_tick(np.array([created_s, start_s])))
    spray = link.run(network, make_rule(budget, w, settings.tail), settings.seed, trials)
    delay_s = float(link.delays(trials, np.array(start_s))[0])
    return Trial(
        source=source,
        collector=collector,
        budget=budget,
        w=w,
        range_m=range_m,
        link=settings.link,
        created=created_s,
        recovery_start=start_s,
        delay=delay_s if delay_s < np.inf else None,
        transmissions=int(trials["transmissions"][0]),
        packets_sent=int(trials["packets_sent"][0]),
        transfers=transfers_of(spray, pair[1], names, link, start_s),
    )


def _index(study: Study, names: list[str], name: str, flag: str) -> int:
    if name in names:
        return names.index(name)
    if name in study.nodes["node"]:
        raise SpraytraceError(
            f"{flag}: --cohort or --min-active-days leaves out {name!r}. "
            f"The network has {listed(names, 5)}."
        )
    hint = did_you_mean(name, names) or f" It has {listed(names, 5)}."
    raise SpraytraceError(f"{flag}: the study has no node {name!r}.{hint}")
