"""The newest transform of each frame. It refuses what tf2's BufferCore refuses."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from etlp_ros import limits
from etlp_ros.arrays import Floats
from etlp_ros.errors import WireError
from etlp_ros.motion.stamps import LEAP, StampOrder
from etlp_ros.world.geometry import Pose

_MOST_FRAMES = 10_000
_QUATERNION_TOLERANCE = 0.01
"""Of its squared length, as in tf2."""
_LOOP = "the transforms make a loop"


class Link(NamedTuple):
    """Where the frame `child` is in the frame `parent`."""

    parent: str
    child: str
    translation: tuple[float, float, float]
    rotation: tuple[float, float, float, float]
    """A quaternion: x, y, z, w."""
    stamp: float
    """In seconds. It is infinite for a static link, and zero if there is none."""
    own: bool = False
    """Whether it came on the robot's own topic. Every robot may have a `base_link` there."""


class TransformTree:
    def __init__(self) -> None:
        self.links: dict[str, Link] = {}
        """By child. One that came with no stamp has the time at which it came."""
        self.chain: set[str] | None = None
        """The children whose links made the last pose, if the last look-up found one."""
        self._orders: dict[tuple[str, bool], StampOrder] = defaultdict(StampOrder)

    def add(self, link: Link, world: float, now: float) -> bool:
        """Whether the link was taken. Raises WireError for a bad or old one.

        `world` is the world's time, and `now` a steady clock's.
        """
        _check(link)
        known = self.links.get(link.child)
        if known is None and len(self.links) >= _MOST_FRAMES:
            return False
        if known and known.own and not link.own:
            return False
        if known and known.parent != link.parent and link.child in self.ancestry(link.parent):
            raise WireError(_LOOP)
        if link.stamp < math.inf:
            self._check_stamp(link, world, now)
        self.links[link.child] = link._replace(stamp=link.stamp or world)
        return True

    def look_up(self, frame: str, fixed_frame: str) -> tuple[Pose, float] | None:
        """The pose of one frame in another, and the oldest stamp between them, or zero.

        It is None if no links join them. Raises WireError if a loop is in the way.
        """
        self.chain = None
        up = self.ancestry(frame)
        down = [fixed_frame] if fixed_frame in up else self.ancestry(fixed_frame)
        if fixed_frame not in up and (up[-1] in self.links or down[-1] in self.links):
            raise WireError(_LOOP)
        root = next((each for each in up if each in down), None)
        if root is None:
            return None
        up = up[: up.index(root)]
        down = down[: down.index(root)]
        self.chain = {*up, *down}
        placed = np.linalg.solve(self._product(down), self._product(up))
        yaw = math.atan2(placed[1, 0], placed[0, 0])
        pose = Pose(float(placed[0, 3]), float(placed[1, 3]), yaw)
        stamp = min((self.links[child].stamp for child in self.chain), default=math.inf)
        return pose, stamp if stamp < math.inf else 0.0

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to a root, or once round a loop."""
        frames = {frame: None}
        while (link := self.links.get(frame)) and link.parent not in frames:
            frame = link.parent
            frames[frame] = None
        return list(frames)

    def _check_stamp(self, link: Link, world: float, now: float) -> None:
        order = self._orders[link.child, link.own]
        before = order.newest
        if refusal := order.judge(link.stamp, link, world, now):
            raise WireError(f"a transform is ignored, as {refusal.value}")
        went_back = before is not None and 0 < link.stamp < before
        if went_back and self.chain and link.child in self.chain:
            # The other links tell of the world before the reset, until they are heard again.
            for child in self.chain:
                if link.stamp + LEAP < self.links[child].stamp < math.inf:
                    del self.links[child]
            self.chain = None

    def _product(self, children: list[str]) -> Floats:
        product = np.eye(4)
        for child in children:
            link = self.links[child]
            matrix = np.eye(4)
            matrix[:3, 3] = link.translation
            matrix[:3, :3] = Rotation.from_quat(link.rotation).as_matrix()
            product = matrix @ product
        return product


def _check(link: Link) -> None:
    if not (link.parent and link.child):
        raise WireError("a transform lacks its frame_id or its child_frame_id")
    if link.parent == link.child:
        raise WireError("a transform makes a frame its own parent")
    if not all(abs(number) <= limits.COORDINATE for number in link.translation + link.rotation):
        raise WireError("a transform has a number that is not finite or too large")
    if abs(math.hypot(*link.rotation) ** 2 - 1) >= _QUATERNION_TOLERANCE:
        raise WireError("a transform has a quaternion that is not of unit length")
