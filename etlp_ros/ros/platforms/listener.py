"""What a platform tells its robot's node."""

from typing import Protocol

from etlp_ros.motion.hindrance import Hindrance
from etlp_ros.protocol.actions import ActionResult
from etlp_ros.world.geometry import Pose


class Listener(Protocol):
    """It is told from the executor's thread, and never from inside an order to the platform."""

    def on_pose(self, pose: Pose) -> None:
        """The robot's pose in the fleet's frame."""

    def on_arrived(self) -> None:
        """The robot reached the goal last given. Said once per `drive`."""

    def on_progress(self, reached: int | None, resting: bool) -> None:
        """The last cleared point that the robot has reached, if it has a path."""

    def on_failed(self, reason: str) -> None:
        """Navigation gave up on the goal last given."""

    def on_action_result(self, result: ActionResult) -> None:
        """An action has succeeded or failed."""

    def on_fault(self, message: str) -> None:
        """The set-up is wrong, as with a pose in another frame."""

    def on_strayed(self, reason: str) -> None:
        """The robot has left its path."""

    def on_hindered(self, hindrance: Hindrance | None) -> None:
        """What keeps the robot from moving, or None once nothing does. It keeps its goal."""

    def on_stale(self, reason: str) -> None:
        """Nobody knows where the robot is, until the next `on_pose`."""

    def on_dropped(self, topic: str, reason: str) -> None:
        """A message could not be used."""
