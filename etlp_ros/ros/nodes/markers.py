"""What RViz shows of the fleet.

How it works: each robot draws itself and the line to its task, and one of them also draws the
tasks, places and walls. Each drawing has a latched publisher of its own, and every message
is the whole drawing, so a late RViz misses nothing. The tasks always use the same marker ids.
So a finished task is painted over, and a robot that takes over from a dead one leaves no stale
marker behind.
"""

import cmath
import heapq
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from geometry_msgs.msg import Point, Vector3
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from etlp_ros.formats.scenes.appearance import (
    LATE_COLOUR,
    PLACE_COLOURS,
    TASK_COLOUR,
    WALL_COLOUR,
    Colour,
    extent,
    robot_colour,
)
from etlp_ros.protocol import topics
from etlp_ros.ros.platforms.poses import to_message
from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.floor import Wall
from etlp_ros.world.geometry import Pose, distance, wrap
from etlp_ros.world.model import Place, Scenario, Task
from etlp_ros.world.site import Site

LABELLED_TASKS = 64
_LABELLED_PLACES = 256
_DRAWN_WALLS = 10_000
_PERIOD = 0.2
# A smaller move, in metres, or turn, in radians, is a standing robot's sensor noise.
_LEAST_MOVE = 0.03
_LEAST_TURN = 0.1
_LABEL_COLOUR = (0.95, 0.95, 0.95)
_ORIGIN = Pose(0.0, 0.0)


class _RobotView(NamedTuple):
    pose: Pose | None
    state: str
    goal: Task | None

    def looks_like(self, other: "_RobotView") -> bool:
        if self.pose is None or other.pose is None:
            return self == other
        return (
            (self.state, self.goal) == (other.state, other.goal)
            and distance(self.pose, other.pose) < _LEAST_MOVE
            and abs(wrap(self.pose.yaw - other.pose.yaw)) < _LEAST_TURN
        )


class _TaskView(NamedTuple):
    robot: str | None
    label: str
    late: bool
    ahead: list[tuple[float, float]]
    """The x and y of the present step, and of those after it."""

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "_TaskView":
        step = f"{row['step'] + 1}/{row['steps']}" if row["steps"] > 1 else None
        notes = " ".join(filter(None, [step, row["action"], row["late"] and "late"]))
        label = f"{row['name']}\n{notes}" if notes else row["name"]
        return cls(row["robot"], label, row["late"], row["route"][row["step"] :])


class Markers:
    """One robot's markers. Call it as often as you like: it sends changes, five times a second."""

    def __init__(
        self, node: Node, runtime: Runtime, scenario: Scenario, robot_name: str, clock: WorldClock
    ) -> None:
        self._node = node
        self._qos = runtime.qos("markers")
        self._scenario = scenario
        self._name = robot_name
        self._clock = clock
        area = extent(scenario)
        self._size = max(0.4, max(area.width, area.height) / 60)
        self._robot = self._drawn_robot = _RobotView(None, "", None)
        self._tasks: list[_TaskView] | None = None
        self._drawn_tasks: list[_TaskView] | None = None
        self._publishers: dict[str, Publisher] = {
            "robot": node.create_publisher(MarkerArray, topics.MARKERS, self._qos)
        }
        self._timer = node.create_timer(_PERIOD, self._draw_changes)
        self._timer.cancel()

    def update(
        self, pose: Pose | None, state: str, goal: Task | None, charge: float | None = None
    ) -> None:
        """Show this robot. Without a pose there is nothing to show."""
        state = state if charge is None else f"{state} {charge:.0%}"
        self._robot = _RobotView(pose, state, goal)
        if pose is not None and not self._robot.looks_like(self._drawn_robot):
            self._wake()

    def use_site(self, site: Site) -> None:
        """Withdraw the walls and places. The next `show_tasks` draws this site's."""
        self._scenario = self._scenario.with_site(site)
        self.show_tasks(None)

    def show_tasks(self, tasks: Sequence[Mapping[str, Any]] | None) -> None:
        """Show walls, places and unfinished tasks or, given None, leave them to another robot."""
        if tasks is None:
            self._tasks = self._drawn_tasks = None
            for drawing in {"tasks", "places", "walls"} & self._publishers.keys():
                self._node.destroy_publisher(self._publishers.pop(drawing))
            return
        self._tasks = [
            _TaskView.of(task)
            for task in tasks
            if task["state"] in ("open", "assigned") and task["x"] is not None
        ]
        if self._tasks != self._drawn_tasks:
            self._wake()

    def _wake(self) -> None:
        if self._timer.is_canceled():
            self._timer.reset()

    def _draw_changes(self) -> None:
        if not self._node.count_subscribers(self._publishers["robot"].topic_name):
            return  # A drawing costs more than a round, so it waits until somebody looks.
        self._timer.cancel()
        pose, state, goal = self._robot
        if pose is not None and not self._robot.looks_like(self._drawn_robot):
            self._publish("robot", self._robot_markers(pose, state, goal))
            self._drawn_robot = self._robot
        if self._tasks is not None and self._tasks != self._drawn_tasks:
            if self._scenario.floor is not None and "walls" not in self._publishers:
                self._publish("walls", [_wall_marker(self._scenario.floor.walls())])
            if self._scenario.places and "places" not in self._publishers:
                self._publish("places", self._place_markers(self._scenario.places))
            self._publish("tasks", self._task_markers(self._tasks))
            self._drawn_tasks = self._tasks

    def _publish(self, drawing: str, markers: list[Marker]) -> None:
        stamp = self._clock.stamp()
        for marker in markers:
            marker.header.stamp = stamp
            marker.header.frame_id = self._scenario.frame_id
        if drawing not in self._publishers:
            publisher = self._node.create_publisher(MarkerArray, topics.MARKERS, self._qos)
            self._publishers[drawing] = publisher
        self._publishers[drawing].publish(MarkerArray(markers=markers))

    def _robot_markers(self, pose: Pose, state: str, goal: Task | None) -> list[Marker]:
        name = self._name
        size = self._size
        group = f"robots/{name}"
        colour = robot_colour(self._scenario, name)
        line = _no_line(name)
        if goal is not None and goal.x is not None and goal.y is not None:
            line = _marker(line.ns, 0, Marker.LINE_STRIP, (size / 8, 0, 0), colour)
            line.points = [_point(pose.x, pose.y), _point(goal.x, goal.y)]
        return [
            _marker(group, 0, Marker.CYLINDER, (size, size, size / 2), colour, pose),
            _marker(group, 1, Marker.ARROW, (size, size / 5, size / 5), colour, pose),
            self._label(group, 2, f"{name}\n{state}", pose.x, pose.y, rise=1.3),
            line,
        ]

    def _task_markers(self, tasks: list[_TaskView]) -> list[Marker]:
        squares = _deletion("tasks", 0)
        lines = _deletion("steps", 0)
        if tasks:
            squares = _marker("tasks", 0, Marker.CUBE_LIST, (0.7 * self._size,) * 3, TASK_COLOUR)
            squares.points = [_point(*task.ahead[0]) for task in tasks]
            squares.colors = [_colour(LATE_COLOUR if task.late else TASK_COLOUR) for task in tasks]
        named = sorted(tasks, key=lambda task: task.robot is None)[:LABELLED_TASKS]
        if legs := [leg for task in named for leg in itertools.pairwise(task.ahead)]:
            lines = _marker("steps", 0, Marker.LINE_LIST, (self._size / 16, 0, 0), TASK_COLOUR)
            lines.points = [_point(*end) for leg in legs for end in leg]
        labels = [
            self._label("task_names", number, task.label, *task.ahead[0], rise=-1)
            for number, task in enumerate(named)
        ]
        unused = [_deletion("task_names", n) for n in range(len(labels), LABELLED_TASKS)]
        # A robot that has died cannot take its own line away.
        relieved = {task.robot for task in self._drawn_tasks or ()} - {task.robot for task in tasks}
        return [squares, lines, *labels, *unused, *(_no_line(robot) for robot in relieved if robot)]

    def _place_markers(self, places: Sequence[Place]) -> list[Marker]:
        scale = (1.4 * self._size, 1.4 * self._size, 0.02)
        pads = _marker("places", 0, Marker.CUBE_LIST, scale, PLACE_COLOURS[None])
        pads.points = [_point(place.x, place.y) for place in places]
        pads.colors = [_colour(PLACE_COLOURS[place.kind]) for place in places]
        return [
            pads,
            *(
                self._label("place_names", number, place.name, place.x, place.y, rise=-2.2)
                for number, place in enumerate(places[:_LABELLED_PLACES])
            ),
        ]

    def _label(self, group: str, number: int, text: str, x: float, y: float, rise: float) -> Marker:
        """`rise` is how far above the point it stands, seen from overhead, in robots' widths."""
        height = (0, 0, 0.7 * self._size)
        place = Pose(x, y + rise * self._size)
        marker = _marker(group, number, Marker.TEXT_VIEW_FACING, height, _LABEL_COLOUR, place)
        marker.pose.position.z = self._size
        marker.text = text
        return marker


def _wall_marker(walls: list[Wall]) -> Marker:
    if not walls:
        return _deletion("walls", 0)
    marker = _marker("walls", 0, Marker.TRIANGLE_LIST, (1, 1, 1), WALL_COLOUR)
    points = []
    for wall in heapq.nlargest(_DRAWN_WALLS, walls, key=lambda wall: wall.width * wall.height):
        centre = complex(wall.x, wall.y)
        turn = cmath.rect(0.5, wall.yaw)
        for along, across in ((-1, -1), (1, -1), (1, 1), (1, 1), (-1, 1), (-1, -1)):
            corner = centre + turn * complex(along * wall.width, across * wall.height)
            points.append(_point(corner.real, corner.imag))
    marker.points = points
    return marker


def _marker(
    group: str, number: int, kind: int, scale: Sequence[float], colour: Colour, pose: Pose = _ORIGIN
) -> Marker:
    x, y, z = map(float, scale)
    return Marker(
        ns=group,
        id=number,
        type=kind,
        pose=to_message(pose),
        scale=Vector3(x=x, y=y, z=z),
        color=_colour(colour),
    )


def _colour(colour: Colour) -> ColorRGBA:
    red, green, blue = colour
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _deletion(group: str, number: int) -> Marker:
    return Marker(ns=group, id=number, action=Marker.DELETE)


def _no_line(robot: str) -> Marker:
    return _deletion(f"assignments/{robot}", 0)


def _point(x: float, y: float) -> Point:
    return Point(x=float(x), y=float(y))
