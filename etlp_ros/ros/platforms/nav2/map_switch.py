"""Gives Nav2 another level's map, and a pose on it.

| Stage | Asks | Until |
|---|---|---|
| `loading` | The map server, for the level's map | It says that the map is loaded |
| `localising` | AMCL, to take the pose, again each second | It gives a pose near that one |
| `settling` | Nothing | tf has that pose, which AMCL dates `transform_tolerance` ahead |
| `clearing` | Each costmap that runs, to forget the old level's obstacles | All have answered |
"""

import math
from typing import Literal

from geometry_msgs.msg import PoseWithCovarianceStamped

from etlp_ros.errors import WireError
from etlp_ros.protocol import robot_topics
from etlp_ros.protocol.actions import ActionResult
from etlp_ros.ros.platforms.level_change import LevelChange
from etlp_ros.ros.platforms.nav2.calls import Caller
from etlp_ros.ros.platforms.nav2.map_guard import MapGuard
from etlp_ros.ros.platforms.nav2.map_services import (
    KEEPS_FIRST_MAP,
    AmclSettings,
    Costmaps,
    load_error,
)
from etlp_ros.ros.platforms.parts import Mount, stamped
from etlp_ros.ros.platforms.poses import from_message

_PATIENCE = 10.0
"""Seconds for each stage."""
_MAP_DELIVERY = 0.5
"""Seconds for the map to reach AMCL, which would otherwise try the pose against the old one."""
_POSE_PERIOD = 1.0
_POSITION_VARIANCE = 0.1**2
_YAW_VARIANCE = 0.05**2

_Stage = Literal["loading", "localising", "settling", "clearing"]


def nav2_switch(mount: Mount) -> "Nav2Switch | None":
    """None if the site has one level, or if the robot's own software must change its maps."""
    scenario = mount.scenario
    if not scenario.building.has_several_levels:
        return None
    try:
        if set(scenario.building.level_names) <= set(scenario.map_files):
            return Nav2Switch(mount)
        cause = "not every level has a map"
    except ImportError:
        cause = "nav2_msgs is not installed"
    except RuntimeError as error:
        cause = f"ROS does not allow it (with SROS2, run `etlp policy` again): {error}"
    mount.node.get_logger().warning(
        f"in a lift it will ask for the action change_level, and not give Nav2 a map, as {cause}"
    )
    return None


class Nav2Switch:
    """A `MapSwitch`. Raises ImportError without `nav2_msgs`."""

    def __init__(self, mount: Mount) -> None:
        from nav2_msgs.srv import LoadMap

        node = mount.node
        robot = mount.robot.name
        self._mount = mount
        self._load_request = LoadMap.Request
        self._map_server = Caller(node, LoadMap, robot_topics.load_map(robot))
        self._costmaps = Costmaps(mount)
        self._amcl = AmclSettings(mount)
        self.guard = MapGuard(mount, self._amcl)
        self._initial_poses = node.create_publisher(
            PoseWithCovarianceStamped, robot_topics.initial_pose(robot), 1
        )
        # It is not latched, so that only what AMCL says from now on is heard.
        node.create_subscription(
            PoseWithCovarianceStamped, robot_topics.amcl_pose(robot), self._on_amcl_pose, 1
        )
        self._change: LevelChange | None = None
        self._stage: _Stage = "loading"
        self._deadline = math.inf
        self._awaited = ""
        """What to report if the stage does not end in time."""
        self._asked = False
        """Whether this stage's request has gone out."""
        self._pose_due = math.inf
        self._settled_at = math.inf
        """On the world's clock."""
        self._localised = False

    def begin(self, change: LevelChange, now: float) -> None:
        self._change = change
        service = self._mount.node.resolve_service_name(
            robot_topics.load_map(self._mount.robot.name)
        )
        self._enter("loading", now, f"Nav2's map server does not answer on {service}")
        self._amcl.ask()

    def tend(self, now: float) -> ActionResult | None:
        change = self._change
        assert change
        if self._stage == "loading" and (error := self._load(change, now)):
            return ActionResult(change.id, ok=False, error=error)
        if self._amcl.keeps_first_map:
            return ActionResult(change.id, ok=False, error=KEEPS_FIRST_MAP)
        if self._stage == "localising":
            self._localise(change, now)
        if self._stage == "settling" and self._mount.clock.now() >= self._settled_at:
            self._enter("clearing", now, "one of Nav2's costmaps does not answer")
            self._costmaps.clear()
        if self._stage == "clearing" and self._costmaps.have_answered:
            return ActionResult(change.id, ok=True)
        if now >= self._deadline:
            return ActionResult(change.id, ok=False, error=self._awaited)
        return None

    def end(self) -> None:
        self._change = None

    def _enter(self, stage: _Stage, now: float, awaited: str) -> None:
        self._stage = stage
        self._deadline = now + _PATIENCE
        self._awaited = awaited
        self._asked = False
        self._localised = False

    def _load(self, change: LevelChange, now: float) -> str | None:
        """Returns why the map cannot be loaded, if it cannot."""
        file = self._mount.scenario.map_files.get(change.level)
        if file is None:
            return "the scenario with which this robot started has no map of that level"
        if not self._asked:
            if self._map_server.ready():
                self._asked = True
                self._map_server.call(self._load_request(map_url=file))
            return None
        reply = self._map_server.reply()
        if reply is None:
            return None
        if error := load_error(file, reply):
            return error
        self.guard.note_loaded(change.level, reply.map)
        self._enter("localising", now, "AMCL gives no pose in answer to initialpose")
        self._pose_due = now + _MAP_DELIVERY
        return None

    def _localise(self, change: LevelChange, now: float) -> None:
        if self._localised:
            self._enter("settling", now + self._amcl.tf_delay, "the clock stands still")
            self._settled_at = self._mount.clock.now() + self._amcl.tf_delay
        elif now >= self._pose_due:
            self._asked = True
            self._pose_due = now + _POSE_PERIOD
            pose = stamped(self._mount, change.pose)
            message = PoseWithCovarianceStamped(header=pose.header)
            message.pose.pose = pose.pose
            # The diagonal of a 6 by 6 matrix, over x, y, z, roll, pitch and yaw.
            message.pose.covariance[[0, 7]] = _POSITION_VARIANCE
            message.pose.covariance[35] = _YAW_VARIANCE
            self._initial_poses.publish(message)

    def _on_amcl_pose(self, message: PoseWithCovarianceStamped) -> None:
        if not (self._change and self._stage == "localising" and self._asked):
            return
        try:
            misfit = self._mount.level_frame.misfit(from_message(message.pose.pose))
        except WireError as error:
            misfit = str(error)
        self._localised = misfit is None
        if misfit:
            self._awaited = f"AMCL does not take the pose on the new map: {misfit}"
