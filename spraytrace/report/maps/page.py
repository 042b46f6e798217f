"""Makes the page that plays a journey: one file, which loads nothing else."""

from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from spraytrace.report.journeys.journey import Journey
from spraytrace.report.maps.look import COLOURS, unbreakable
from spraytrace.report.maps.packing import pack
from spraytrace.report.maps.scene import Scene
from spraytrace.report.maps.street_scene import street_scene
from spraytrace.study.folder import Study

_ATTEMPTS = 3
_SAFETY = 0.85


class Allowance(NamedTuple):
    """How much a page may hold."""

    size_bytes: int
    points: int
    """Those of the tracks. It is a first guess at what fits."""
    cells: int
    """Across the view, in the picture of the streets."""


WHOLE_PAGE = Allowance(size_bytes=9_500_000, points=1_700_000, cells=2200)


def set_scene(study: Study, journey: Journey, most_points: int) -> Scene:
    if study.trace.has_positions:
        return street_scene(study, journey, most_points)
    from spraytrace.report.maps.graph_scene import graph_scene  # NetworkX is slow to import.

    return graph_scene(study, journey, most_points // 2)  # A contact has two ends.


def fit_page(
    study: Study, journey: Journey, allowance: Allowance, zone: str, *, embedded: bool = False
) -> tuple[Scene, str]:
    """Thins the scene until its page fits, or until that is of no more use."""
    points = allowance.points
    for _ in range(_ATTEMPTS):
        scene = set_scene(study, journey, points)
        page = _render(scene, pack(scene, zone, allowance.cells), embedded)
        if len(page) <= allowance.size_bytes:
            break
        points = int(points * _SAFETY * allowance.size_bytes / len(page))
    return scene, page


def _render(scene: Scene, packed: str, embedded: bool) -> str:
    environment = Environment(
        loader=PackageLoader("spraytrace.report.maps", "player"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("player.html").render(
        scene=scene,
        journey=scene.journey,
        setting=unbreakable(scene.journey.setting),
        kinds={event.kind for event in scene.journey.events},
        colours=COLOURS,
        packed=packed,
        embedded=embedded,
    )
