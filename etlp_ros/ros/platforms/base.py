"""What a robot's node and its platform expect of each other."""

from collections.abc import Sequence
from typing import Protocol

from etlp_ros.motion.hindrance import Hindrance
from etlp_ros.world.geometry import Point, Pose


class Listener(Protocol):
    """Told by a platform, from the executor's thread and never from inside `drive` or `stop`."""

    def on_pose(self, pose: Pose) -> None:
        """The robot's pose in the fleet's frame."""

    def on_arrived(self) -> None:
        """The robot reached the goal last given. Said once per `drive`."""

    def on_progress(self, reached: int | None, resting: bool) -> None:
        """The last cleared point that the robot has reached, if it has a path."""

    def on_failed(self, reason: str) -> None:
        """Navigation gave up on the goal last given."""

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


class _Mover(Protocol):
    def stop(self) -> None:
        """Withdraw the goal, and make the robot stand still."""

    def settled(self) -> bool:
        """Whether the last `drive` or `stop` has reached whoever listens, so that we may exit."""

    def close(self) -> None:
        """Stop whatever this process itself drives. Its nodes are destroyed next."""


class Navigator(_Mover, Protocol):
    """Takes a robot to one goal at a time."""

    follows_paths: bool
    """Whether it keeps to a `route`. If not, it should be given only straight ones."""

    def drive(self, goal: Pose, route: Sequence[Point] = ()) -> None:
        """Go to a goal, in place of any other. With traffic, `route` is the way there."""


class Platform(_Mover, Protocol):
    def drive(self, goal: Pose, guided: bool = False) -> None:
        """If it is `guided`, the robot moves only as `clear` says."""

    def clear(self, first: int, points: Sequence[Point], goal: Pose | None) -> None:
        """Let the robot drive along these points, as the effect `ReleasePath` describes."""
