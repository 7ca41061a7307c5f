"""Fits the saved RViz view, config/fleet.rviz, to a scenario."""

import math

import yaml

from etlp_ros.formats.scenes.appearance import extent
from etlp_ros.protocol import topics
from etlp_ros.share import config_file
from etlp_ros.world.model import Scenario

_CANVAS_PIXELS = (900, 750)
"""What the saved window leaves between its panels."""
_MOST_GRID_CELLS = 500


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
    return yaml.safe_dump(view, sort_keys=False)
