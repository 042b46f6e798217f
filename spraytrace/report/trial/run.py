"""The function behind ``trial``: follows one object, with real bytes and a figure if asked."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.text import read_file
from spraytrace.basics.units import listed
from spraytrace.options.replay import TrialOptions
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
    if figure is not None:
        inputs = [] if payload is None else [Path(payload).expanduser()]
        check_output(Path(figure).expanduser(), opened, inputs)
    with progress.task("Running the trial"):
        trial = follow_trial(opened, settings, str(options["source"]), options["collector"])
    if data is not None:
        with progress.task("Coding and moving the payload"):
            trial = replace(trial, payload=deliver(trial, data))
    if figure is not None:
        from spraytrace.report.trial.figure import save_timeline  # Matplotlib is slow to import.

        with output_file(Path(figure).expanduser(), opened) as file:
            save_timeline(trial, file, synthetic=opened.trace.synthetic)
    return trial
