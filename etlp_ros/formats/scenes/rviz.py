"""Fits the saved RViz view, config/fleet.rviz, to a scenario."""

import math
from typing import Any

import yaml

from etlp_ros.formats.scenes.appearance import Extent, extent
from etlp_ros.protocol import topics
from etlp_ros.share import config_file
from etlp_ros.world.model import Scenario
from etlp_ros.world.site import Site

_CANVAS_PIXELS = (900, 750)
"""What the saved window leaves between its panels."""
_MOST_GRID_CELLS = 500
_LEAST_LEVEL_HEIGHT = 4.0
_PITCH = 0.5
"""Radians. From so far above, no level hides the one below it."""


def level_height(site: Site) -> float:
    """How far above the one below each level is drawn. All robots work it out from the site."""
    return max(_LEAST_LEVEL_HEIGHT, 0.6 * site_extent(site).height)


def site_extent(site: Site) -> Extent:
    """What holds the maps, lanes, places and lifts of all levels."""
    points = [(each.x, each.y) for each in site.places]
    points += [corner for lift in site.building.lifts for corner in lift.corners]
    for level in site.maps:
        if floor := level.floor:
            rows, columns = floor.blocked.shape
            points += [floor.to_world(row, column) for row in (0, rows) for column in (0, columns)]
        if level.lanes:
            points += level.lanes.points.tolist()
    xs, ys = zip(*points or [(0.0, 0.0)], strict=True)
    width = max(xs) - min(xs)
    height = max(ys) - min(ys)
    return Extent(min(xs) + width / 2, min(ys) + height / 2, width, height)


def rviz_view(scenario: Scenario) -> str:
    """The text of a .rviz file with the scenario's frame, namespace and extent."""
    view = yaml.safe_load(config_file("fleet.rviz").read_text(encoding="utf-8"))
    manager, area = view["Visualization Manager"], extent(scenario)
    parts = {part["Class"].split("/")[1]: part for part in manager["Displays"] + manager["Tools"]}

    manager["Global Options"]["Fixed Frame"] = scenario.frame_id
    parts["MarkerArray"]["Topic"]["Value"] = topics.absolute(scenario.namespace, topics.MARKERS)
    parts["SetGoal"]["Topic"]["Value"] = topics.absolute(scenario.namespace, topics.SUBMIT)
    # An even count about a whole number keeps the grid's lines on whole metres.
    cells = 2 * math.ceil(max(area.width, area.height) / 2)
    parts["Grid"]["Plane Cell Count"] = min(cells, _MOST_GRID_CELLS)
    parts["Grid"]["Offset"].update(X=round(area.x), Y=round(area.y))
    scale = min(_CANVAS_PIXELS[0] / area.width, _CANVAS_PIXELS[1] / area.height)
    manager["Views"]["Current"].update(X=area.x, Y=area.y, Scale=scale)
    if scenario.building.has_several_levels:
        manager["Views"]["Current"] = _view_from_the_side(scenario.site)
    return yaml.safe_dump(view, sort_keys=False)


def _view_from_the_side(site: Site) -> dict[str, Any]:
    area = site_extent(site)
    top = level_height(site) * (len(site.maps) - 1)
    return {
        "Class": "rviz_default_plugins/Orbit",
        "Name": "Current View",
        "Target Frame": "<Fixed Frame>",
        "Focal Point": {"X": area.x, "Y": area.y, "Z": top / 2},
        "Distance": 1.6 * max(area.width, top + area.height),
        "Pitch": _PITCH,
        "Yaw": 1.5 * math.pi,
    }
