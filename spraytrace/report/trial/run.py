"""The function behind ``trial``: follows one object, with real bytes, a figure or a map."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.text import read_file
from spraytrace.basics.units import listed
from spraytrace.networks.cohorts import cohorts_around
from spraytrace.networks.collectors import find_pool
from spraytrace.options.replay import PAPER_PROTOCOL, TrialOptions
from spraytrace.report.journeys.trials import trial_journey
from spraytrace.report.maps.files import check_map_file, save_map
from spraytrace.runtime import progress
from spraytrace.study.folder import Study
from spraytrace.study.outputs import check_output, output_file
from spraytrace.trials.single.follow import TrialSettings, follow_trial
from spraytrace.trials.single.payload import deliver
from spraytrace.trials.single.result import Trial

_FIGURE_KINDS = (".png", ".pdf", ".svg")


@with_options
def run_trial(study: PathLike, **options: Unpack[TrialOptions]) -> Trial:
    """Follows one object from its source to one collector. The study is not changed.

    With ``cohort``, the network is the first cohort of that size that a replay draws.
    """
    payload, figure = options["payload"], options["figure"]
    if figure is not None and Path(figure).suffix.lower() not in _FIGURE_KINDS:
        raise SpraytraceError(f"--figure: {figure} must end in one of {listed(_FIGURE_KINDS)}.")
    data = None if payload is None else read_file(Path(payload))
    if data and options["bitrate"] is not None and options["object_size"] is None:
        options["object_size"] = len(data)
    opened, settings = Study.open(study), TrialSettings.from_keywords(options)
    inputs = [] if payload is None else [Path(payload).expanduser()]
    if figure is not None:
        check_output(Path(figure).expanduser(), opened, inputs)
    map_file = None if options["map"] is None else Path(options["map"]).expanduser()
    if map_file:
        check_map_file(map_file, "--map", opened, inputs)
    with progress.task("Running the trial"):
        trial = follow_trial(opened, settings, str(options["source"]), options["collector"])
    if data is not None:
        with progress.task("Coding and moving the payload"):
            trial = replace(trial, payload=deliver(trial, data))
    if figure is not None:
        from spraytrace.report.trial.figure import save_timeline  # Matplotlib is slow to import.

        with output_file(Path(figure).expanduser(), opened) as file:
            save_timeline(trial, file, synthetic=opened.trace.synthetic)
    if map_file:
        (node_ids,) = cohorts_around(opened, settings, find_pool(opened, trial.collectors))
        save_map(opened, trial_journey(opened, trial, node_ids, PAPER_PROTOCOL), map_file)
    return trial
