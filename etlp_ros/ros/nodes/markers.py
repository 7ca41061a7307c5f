"""What RViz shows of the fleet.

How it works: each robot draws itself and the line to its task, and one of them also draws the
tasks and the site. Each drawing has a latched publisher of its own, and every message
is the whole drawing, so a late RViz misses nothing. The tasks always use the same marker ids.
So a finished task is painted over, and a robot that takes over from a dead one leaves no stale
marker behind.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.publisher import Publisher
from visualization_msgs.msg import Marker, MarkerArray

from etlp_ros.formats.scenes.appearance import LATE_COLOUR, TASK_COLOUR, robot_colour
from etlp_ros.protocol import topics
from etlp_ros.protocol.devices import DeviceState, device_of
from etlp_ros.ros.nodes import site_markers
from etlp_ros.ros.nodes.marker_pen import Pen, deletion, point_list
from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.geometry import Pose, distance, wrap
from etlp_ros.world.model import Scenario, Task
from etlp_ros.world.site import Site

LABELLED_TASKS = 64
_PERIOD = 0.2
# A smaller move, in metres, or turn, in radians, is a standing robot's sensor noise.
_LEAST_MOVE = 0.03
_LEAST_TURN = 0.1


class _RobotView(NamedTuple):
    pose: Pose | None
    state: str
    goal: Task | None

    def looks_like(self, other: "_RobotView") -> bool:
        if self.pose is None or other.pose is None:
            return self == other
        return (
            (self.state, self.goal, self.pose.level) == (other.state, other.goal, other.pose.level)
            and distance(self.pose, other.pose) < _LEAST_MOVE
            and abs(wrap(self.pose.yaw - other.pose.yaw)) < _LEAST_TURN
        )


class _TaskView(NamedTuple):
    robot: str | None
    label: str
    late: bool
    ahead: list[Pose]
    """The present step, and those after it."""

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "_TaskView":
        step = f"{row['step'] + 1}/{row['steps']}" if row["steps"] > 1 else None
        notes = " ".join(filter(None, [step, row["action"], row["late"] and "late"]))
        label = f"{row['name']}\n{notes}" if notes else row["name"]
        steps = zip(row["route"], row["route_levels"], strict=True)
        route = [Pose(x, y, level=level) for (x, y), level in steps]
        return cls(row["robot"], label, row["late"], route[row["step"] :])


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
        self._pen = Pen(scenario)
        self._has_had_closures = False
        self._devices: dict[str, DeviceState] = {}
        self._robot = self._drawn_robot = _RobotView(None, "", None)
        self._tasks: list[_TaskView] | None = None
        self._drawn_tasks: list[_TaskView] | None = None
        self._outdated = set(self._site_drawings)
        self._drawn_ids: dict[str, set[tuple[str, int]]] = {}
        """By drawing, the namespace and id of each marker that it last had."""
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
        if replace(site, closures=()) != replace(self._scenario.site, closures=()):
            self._outdated.update(self._site_drawings)
            # The levels may lie at other heights now.
            self._drawn_robot = _RobotView(None, "", None)
            self._drawn_tasks = None
        self._outdated.add("closures")
        self._has_had_closures |= bool(site.closures)
        self._scenario = self._scenario.with_site(site)
        self._pen = Pen(self._scenario)
        self._wake()

    def show_device(self, state: DeviceState) -> None:
        if self._devices.get(device_of(state)) != state:
            self._devices[device_of(state)] = state
            self._outdated.add("devices")
            self._wake()

    def show_tasks(self, tasks: Sequence[Mapping[str, Any]] | None) -> None:
        """Show the site and the unfinished tasks or, given None, leave them to another robot."""
        if tasks is None:
            self._tasks = self._drawn_tasks = None
            self._outdated.update(self._site_drawings)
            for drawing in self._publishers.keys() - {"robot"}:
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
        if self._tasks is None:
            return
        for drawing, draw in self._site_drawings.items():
            if drawing in self._outdated:
                self._publish(drawing, draw())
        self._outdated.clear()
        if self._tasks != self._drawn_tasks:
            self._publish("tasks", self._task_markers(self._tasks))
            self._drawn_tasks = self._tasks

    @property
    def _site_drawings(self) -> dict[str, Callable[[], list[Marker]]]:
        pen = self._pen
        site = self._scenario.site
        closures = site_markers.closure_markers
        return {
            "ground": lambda: site_markers.ground_markers(pen, site),
            "places": lambda: site_markers.place_markers(pen, site.places),
            "building": lambda: site_markers.building_markers(pen, site),
            "devices": lambda: site_markers.device_markers(pen, site, self._devices),
            "closures": lambda: closures(pen, site) if self._has_had_closures else [],
        }

    def _publish(self, drawing: str, markers: list[Marker]) -> None:
        """Whatever the drawing had before, and has no more, is deleted."""
        ids = {(marker.ns, marker.id) for marker in markers}
        gone = self._drawn_ids.get(drawing, set()) - ids
        self._drawn_ids[drawing] = {(m.ns, m.id) for m in markers if m.action == Marker.ADD}
        markers = [*markers, *itertools.starmap(deletion, gone)]
        if not markers:
            return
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
        pen = self._pen
        size = pen.size
        group = f"robots/{name}"
        colour = robot_colour(self._scenario, name)
        ends = []
        if goal is not None and goal.x is not None and goal.y is not None:
            ends = [pen.point(pose.x, pose.y, pose.level), pen.point(goal.x, goal.y, goal.level)]
        return [
            pen.shape(group, 0, Marker.CYLINDER, (size, size, size / 2), colour, pose),
            pen.shape(group, 1, Marker.ARROW, (size, size / 5, size / 5), colour, pose),
            pen.label(group, 2, f"{name}\n{state}", pose, rise=1.3),
            point_list(_line_group(name), Marker.LINE_STRIP, (size / 8, 0, 0), colour, ends),
        ]

    def _task_markers(self, tasks: list[_TaskView]) -> list[Marker]:
        pen = self._pen
        points = [pen.point(t.ahead[0].x, t.ahead[0].y, t.ahead[0].level) for t in tasks]
        colours = [LATE_COLOUR if task.late else TASK_COLOUR for task in tasks]
        scale = (0.7 * pen.size,) * 3
        squares = point_list("tasks", Marker.CUBE_LIST, scale, TASK_COLOUR, points, colours)
        named = sorted(tasks, key=lambda task: task.robot is None)[:LABELLED_TASKS]
        legs = [leg for task in named for leg in itertools.pairwise(task.ahead)]
        ends = [pen.point(end.x, end.y, end.level) for leg in legs for end in leg]
        lines = point_list("steps", Marker.LINE_LIST, (pen.size / 16, 0, 0), TASK_COLOUR, ends)
        labels = [
            pen.label("task_names", number, task.label, task.ahead[0], rise=-1)
            for number, task in enumerate(named)
        ]
        unused = [deletion("task_names", n) for n in range(len(labels), LABELLED_TASKS)]
        # A robot that has died cannot take its own line away.
        relieved = {task.robot for task in self._drawn_tasks or ()} - {task.robot for task in tasks}
        no_lines = [deletion(_line_group(robot), 0) for robot in relieved if robot]
        return [squares, lines, *labels, *unused, *no_lines]


def _line_group(robot: str) -> str:
    return f"assignments/{robot}"
