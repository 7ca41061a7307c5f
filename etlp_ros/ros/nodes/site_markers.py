"""The markers of a site: its walls, lanes and places, and its building as it is now."""

import cmath
import heapq
from collections.abc import Mapping, Sequence

from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from etlp_ros.formats.scenes.appearance import LATE_COLOUR, PLACE_COLOURS, WALL_COLOUR, Colour
from etlp_ros.formats.scenes.rviz import site_extent
from etlp_ros.protocol.devices import DeviceState, DoorState
from etlp_ros.ros.nodes.marker_pen import Pen, deletion, point_list
from etlp_ros.world.geometry import Pose
from etlp_ros.world.outlines import Outline, closed_outlines, outlines
from etlp_ros.world.site import Place, Site

_LABELLED_PLACES = 256
_LABELLED_OUTLINES = 128
_LABELLED_AREAS = 16
_DRAWN_WALLS = 10_000
_DRAWN_LANES = 20_000
_LANE_COLOUR = (0.5, 0.5, 0.45)
_ZONE_COLOUR = (0.65, 0.45, 0.9)
_ELSEWHERE_COLOUR = (0.4, 0.4, 0.4)
"""Of a device that has said nothing, and of a lift's shaft on a level where its cabin is not."""
_DOOR_COLOURS = {
    "open": (0.2, 0.75, 0.3),
    "moving": (0.95, 0.85, 0.2),
    "closed": (0.7, 0.45, 0.15),
    "offline": LATE_COLOUR,
}

_Placed = tuple[Outline, str | None]
"""An outline and its level."""


def ground_markers(pen: Pen, site: Site) -> list[Marker]:
    """The walls and the lanes of every level."""
    corners: list[Point] = []
    ends: list[Point] = []
    for level, each in zip(_levels(site), site.maps, strict=True):
        walls = each.floor.walls() if each.floor else []
        most = _DRAWN_WALLS // len(site.maps)
        for wall in heapq.nlargest(most, walls, key=lambda wall: wall.width * wall.height):
            centre = complex(wall.x, wall.y)
            turn = cmath.rect(0.5, wall.yaw)
            for along, across in ((-1, -1), (1, -1), (1, 1), (1, 1), (-1, 1), (-1, -1)):
                corner = centre + turn * complex(along * wall.width, across * wall.height)
                corners.append(pen.point(corner.real, corner.imag, level))
        if each.lanes and len(each.lanes.edges) <= _DRAWN_LANES // len(site.maps):
            points = each.lanes.points[each.lanes.edges].reshape(-1, 2).tolist()
            ends += [pen.point(x, y, level) for x, y in points]
    if not (corners or ends):
        return []
    return [
        point_list("walls", Marker.TRIANGLE_LIST, (1, 1, 1), WALL_COLOUR, corners),
        point_list("lanes", Marker.LINE_LIST, (pen.size / 16, 0, 0), _LANE_COLOUR, ends),
    ]


def place_markers(pen: Pen, places: Sequence[Place]) -> list[Marker]:
    if not places:
        return []
    scale = (1.4 * pen.size, 1.4 * pen.size, 0.02)
    points = [pen.point(place.x, place.y, place.level) for place in places]
    colours = [PLACE_COLOURS[place.kind] for place in places]
    markers = [point_list("places", Marker.CUBE_LIST, scale, PLACE_COLOURS[None], points, colours)]
    for number, place in enumerate(places[:_LABELLED_PLACES]):
        at = Pose(place.x, place.y, level=place.level)
        markers.append(pen.label("place_names", number, place.name, at, rise=-2.2))
    return markers


def building_markers(pen: Pen, site: Site) -> list[Marker]:
    """The levels' names and the zones."""
    zones = [each for each in _outlines(site) if each[0].kind == "zone"]
    markers = [_lines(pen, "zones", zones, [_ZONE_COLOUR] * len(zones), 1 / 8)] if zones else []
    # A zone of several parts is named once.
    named = list({zone.name: (zone, level) for zone, level in zones}.values())
    for number, (zone, level) in enumerate(named[:_LABELLED_OUTLINES]):
        markers.append(_name(pen, "zone_names", number, (zone, level), zone.limits))
    if site.building.has_several_levels:
        area = site_extent(site)
        for number, name in enumerate(site.building.level_names):
            corner = Pose(area.x - area.width / 2, area.y - area.height / 2, level=name)
            markers.append(pen.label("levels", number, name, corner, rise=-2))
    return markers


def device_markers(pen: Pen, site: Site, states: Mapping[str, DeviceState]) -> list[Marker]:
    """Each door, and each lift on each of its levels, in the colour of its door's state."""
    markers = []
    for kind in ("door", "lift"):
        placed = [each for each in _outlines(site) if each[0].kind == kind]
        doors = [_door_at(site, states.get(outline.name), level) for outline, level in placed]
        colours = [_DOOR_COLOURS.get(door, _ELSEWHERE_COLOUR) for door in doors]
        markers += [_lines(pen, f"{kind}s", placed, colours, 1 / 3)] if placed else []
        for number, each in enumerate(placed[:_LABELLED_OUTLINES]):
            note = "shut" if doors[number] == "closed" else doors[number]
            markers.append(_name(pen, f"{kind}_names", number, each, note))
    return markers


def closure_markers(pen: Pen, site: Site) -> list[Marker]:
    """They always have the same ids, so that a new leader paints over those of the last."""
    closed = [
        (outline, level)
        for level in _levels(site)
        for outline in closed_outlines(site.building, level, site.closures)
    ]
    lines = _lines(pen, "closures", closed, [LATE_COLOUR] * len(closed), 1 / 2)
    areas = [each for each in closed if each[0].kind == "area"][:_LABELLED_AREAS]
    return [
        lines,
        *(_name(pen, "closure_names", n, area, "closed") for n, area in enumerate(areas)),
        *(deletion("closure_names", n) for n in range(len(areas), _LABELLED_AREAS)),
    ]


def _door_at(site: Site, state: DeviceState | None, level: str | None) -> str:
    """What a device's door does on this level. It is empty if that is unknown, or it is away."""
    if isinstance(state, DoorState):
        return state.state
    return state.door if state and site.building.is_same_level(state.level, level) else ""


def _levels(site: Site) -> list[str | None]:
    return [site.building.level_name(number) for number in range(len(site.maps))]


def _outlines(site: Site) -> list[_Placed]:
    return [(each, level) for level in _levels(site) for each in outlines(site.building, level)]


def _lines(
    pen: Pen, group: str, placed: Sequence[_Placed], colours: Sequence[Colour], width: float
) -> Marker:
    """The edges of all these outlines. `width` is in robots' widths."""
    points = []
    point_colours = []
    for (outline, level), colour in zip(placed, colours, strict=True):
        corners = outline.corners
        for index in range(1 if outline.kind == "door" else len(corners)):
            points += [pen.point(*corners[index - 1], level), pen.point(*corners[index], level)]
            point_colours += [colour, colour]
    scale = (width * pen.size, 0, 0)
    marker = point_list(group, Marker.LINE_LIST, scale, _ELSEWHERE_COLOUR, points, point_colours)
    # The wider lie higher, so that a closure covers its door, and a door its wall.
    marker.pose.position.z = width * pen.size / 4
    return marker


def _name(pen: Pen, group: str, number: int, placed: _Placed, note: str) -> Marker:
    outline, level = placed
    xs, ys = zip(*outline.corners, strict=True)
    top = Pose(sum(xs) / len(xs), max(ys), level=level)
    return pen.label(group, number, "\n".join(filter(None, [outline.name, note])), top, rise=1)
