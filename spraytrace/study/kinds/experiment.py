"""The experiment file that made the study, kept for the report to show."""

from spraytrace.study.kinds.kind import Kind

EXPERIMENT = "experiment"
"""The name of the kind, and of its one stage."""

KIND = Kind(name=EXPERIMENT, command="run", summary=lambda stage: stage.recipe.parameters["name"])
