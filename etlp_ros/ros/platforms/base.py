"""The one interface to a vehicle: drive to a goal, follow a cleared path, act, and stop.

A robot's node gives these orders, none of which may block. The platform answers later, through the
`Listener` of its `Mount`. world/platforms.py says what the rest of the code knows of each platform.

Orders and answers are in the fleet's frame. The mount's `level_frame` turns them to and from the
map of the level that a real robot is on.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from etlp_ros.protocol.actions import ActionRequest, ActionResult
from etlp_ros.ros.platforms.actions import ActionLink
from etlp_ros.ros.platforms.level_change import ActionSwitch, LevelChange, LevelChanger, MapSwitch
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.world.building import Level
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.site import Site


class Platform(ABC):
    """Actions go on `action_request`. A vehicle with its own way overrides `act` and `end_act`.

    So does a change of level, unless the vehicle has a `map_switch` of its own.
    """

    def __init__(self, mount: Mount, map_switch: MapSwitch | None = None) -> None:
        self._mount = mount
        self._site = mount.scenario.site
        self._level = mount.robot.level
        self._actions: ActionLink | None = None
        self._action_switch: ActionSwitch | None = None
        if not mount.scenario.simulates_actions:
            self._actions = ActionLink(mount, self._on_answer)
            self._action_switch = ActionSwitch(mount, self._actions)
        self._changer = LevelChanger(mount, map_switch or self._action_switch, self._on_new_map)
        self._use_site_frame()

    @abstractmethod
    def drive(self, goal: Pose, guided: bool = False) -> None:
        """Take this goal in place of any other. If it is `guided`, move only as `follow` allows."""

    @abstractmethod
    def follow(
        self,
        first: int,
        points: Sequence[Point],
        goal: Pose | None,
        speed_limit: float | None = None,
    ) -> None:
        """Drive along these points of a path, which traffic has cleared, and no further.

        They are numbered from `first`. `goal` is given if the last of them ends the path. The
        `speed_limit` holds until the next call.
        """

    def act(self, request: ActionRequest) -> None:
        """Begin a step's action, such as lifting a load."""
        if self._actions:
            self._actions.ask(request)

    def end_act(self, id: str) -> None:
        """The action with this id is over, or is no longer wanted."""
        self._changer.withdraw(id)
        if self._actions:
            self._actions.withdraw(id)

    @abstractmethod
    def stop(self) -> None:
        """Withdraw the goal, and make the robot stand still."""

    @abstractmethod
    def settled(self) -> bool:
        """Whether the last order has reached the vehicle, so that this process may exit."""

    def use_site(self, site: Site) -> None:
        """The fleet's site is not the scenario's."""
        self._site = site
        self._use_site_frame()
        self._on_surroundings()

    def use_level(self, level: Level) -> None:
        """The robot is on this level, as it starts or after a ride."""
        self._level = level.name
        self._use_frame(level)
        self._on_surroundings()

    def change_level(self, id: str, level: Level, pose: Pose) -> None:
        """Put the robot, which stands at `pose` in a lift, on this level's map.

        It is answered as an action is. Until it has succeeded, the robot does not move.
        """
        self._changer.ask(LevelChange(id, level.name, Pose(pose.x, pose.y, pose.yaw)))

    def close(self) -> None:  # noqa: B027
        """The process is ending: stop whatever it steers. Any other vehicle keeps its goal."""

    def _on_surroundings(self) -> None:  # noqa: B027
        """Called when the site or the level is another."""

    def _on_new_map(self) -> None:  # noqa: B027
        """Called when a real robot has changed maps, and may move again."""

    def _use_site_frame(self) -> None:
        building = self._site.building
        if building.levels:
            self._use_frame(building.levels[building.level_number(self._level)])

    def _use_frame(self, level: Level) -> None:
        """A simulated body has no map of its own, and is always in the fleet's frame."""
        if not self._mount.scenario.traits.simulated:
            self._mount.level_frame.level = level

    def _on_answer(self, result: ActionResult) -> None:
        if not (self._action_switch and self._action_switch.take(result)):
            self._mount.listener.on_action_result(result)
