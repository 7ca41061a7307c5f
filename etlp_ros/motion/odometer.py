"""How far a robot has driven, from its poses."""

from etlp_ros.world.geometry import Pose, distance

_NOISE = 0.05
"""In metres. A pose that wanders by less adds nothing."""


class Odometer:
    def __init__(self) -> None:
        self._counted = 0.0
        self._mark: Pose | None = None
        self._since_mark = 0.0

    @property
    def metres(self) -> float:
        return self._counted + self._since_mark

    def forget_pose(self) -> None:
        """The next pose may be in another frame, so the way to it is not counted."""
        self._counted = self.metres
        self._mark = None
        self._since_mark = 0.0

    def observe(self, pose: Pose) -> None:
        self._mark = self._mark or pose
        self._since_mark = distance(self._mark, pose)
        if self._since_mark >= _NOISE:
            self._counted, self._mark, self._since_mark = self.metres, pose, 0.0
