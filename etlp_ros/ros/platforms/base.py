"""The one interface to a vehicle: drive to a goal, follow a cleared path, act, and stop.

A robot's node gives these orders, none of which may block. The platform answers later, through the
`Listener` of its `Mount`. world/platforms.py says what the rest of the code knows of each platform.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from etlp_ros.protocol.actions import ActionRequest
from etlp_ros.ros.platforms.actions import ActionLink
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.site import Site


class Platform(ABC):
    """Actions go on `action_request`. A vehicle with its own way overrides `act` and `end_act`."""

    def __init__(self, mount: Mount) -> None:
        self._mount = mount
        self._actions = None if mount.scenario.simulates_actions else ActionLink(mount)

    @abstractmethod
    def drive(self, goal: Pose, guided: bool = False) -> None:
        """Take this goal in place of any other. If it is `guided`, move only as `follow` allows."""

    @abstractmethod
    def follow(self, first: int, points: Sequence[Point], goal: Pose | None) -> None:
        """Drive along these points of a path, which traffic has cleared, and no further.

        They are numbered from `first`. `goal` is given if the last of them ends the path.
        """

    def act(self, request: ActionRequest) -> None:
        """Begin a step's action, such as lifting a load."""
        if self._actions:
            self._actions.ask(request)

    def end_act(self, id: str) -> None:
        """The action with this id is over, or is no longer wanted."""
        if self._actions:
            self._actions.withdraw(id)

    @abstractmethod
    def stop(self) -> None:
        """Withdraw the goal, and make the robot stand still."""

    @abstractmethod
    def settled(self) -> bool:
        """Whether the last order has reached the vehicle, so that this process may exit."""

    def use_site(self, site: Site) -> None:  # noqa: B027
        """The fleet's site is not the scenario's. This concerns a platform that finds ways."""

    def close(self) -> None:  # noqa: B027
        """The process is ending: stop whatever it steers. Any other vehicle keeps its goal."""
