"""Makes single markers, with each level drawn above the one below."""

from collections.abc import Sequence

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from etlp_ros.formats.scenes.appearance import Colour, extent
from etlp_ros.formats.scenes.rviz import level_height
from etlp_ros.ros.platforms.poses import to_message
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Scenario

_LABEL_COLOUR = (0.95, 0.95, 0.95)


class Pen:
    def __init__(self, scenario: Scenario) -> None:
        area = extent(scenario)
        self.size = max(0.4, max(area.width, area.height) / 60)
        """A robot's width, by which all else is scaled."""
        self._building = scenario.building
        self._level_height = level_height(scenario.site)

    def point(self, x: float, y: float, level: str | None) -> Point:
        z = self._level_height * self._building.level_number(level)
        return Point(x=float(x), y=float(y), z=z)

    def shape(
        self, group: str, number: int, kind: int, scale: Sequence[float], colour: Colour, pose: Pose
    ) -> Marker:
        marker = _marker(group, number, kind, scale, colour)
        marker.pose = to_message(pose)
        marker.pose.position = self.point(pose.x, pose.y, pose.level)
        return marker

    def label(self, group: str, number: int, text: str, at: Pose, rise: float) -> Marker:
        """`rise` is how far above the point it stands, seen from overhead, in robots' widths."""
        height = (0, 0, 0.7 * self.size)
        place = Pose(at.x, at.y + rise * self.size, level=at.level)
        marker = self.shape(group, number, Marker.TEXT_VIEW_FACING, height, _LABEL_COLOUR, place)
        marker.pose.position.z += self.size
        marker.text = text
        return marker


def point_list(
    group: str,
    kind: int,
    scale: Sequence[float],
    colour: Colour,
    points: list[Point],
    colours: Sequence[Colour] = (),
) -> Marker:
    """A group's only marker, or its deletion if it has no points. `colours` are for each point."""
    if not points:
        return deletion(group, 0)
    marker = _marker(group, 0, kind, scale, colour)
    marker.points = points
    marker.colors = [_rgba(each) for each in colours]
    return marker


def deletion(group: str, number: int) -> Marker:
    return Marker(ns=group, id=number, action=Marker.DELETE)


def _marker(group: str, number: int, kind: int, scale: Sequence[float], colour: Colour) -> Marker:
    x, y, z = map(float, scale)
    return Marker(
        ns=group,
        id=number,
        type=kind,
        pose=to_message(Pose(0.0, 0.0)),
        scale=Vector3(x=x, y=y, z=z),
        color=_rgba(colour),
    )


def _rgba(colour: Colour) -> ColorRGBA:
    red, green, blue = colour
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)
