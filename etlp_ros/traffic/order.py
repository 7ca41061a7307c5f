"""Who passes where first.

How it works: two spots *meet* if their discs overlap. Of two robots whose spots meet, the one
that is planned to enter later waits until the other has left, however late that is. So times only
name an order (an action dependency graph: Hönig et al., 2019). A change of plan is taken if

- wherever it meets another plan, one robot is planned to leave before the other enters. Each wait
  is then for something that was planned earlier, so waits form no cycle.
- it goes first only at spots that the other robot cannot yet be driving to, even if that robot
  has not heard of the change.

Standing still is never refused. Those whom it leaves *stranded* see that, and plan again.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree

from etlp_ros.arrays import Bools, Ints
from etlp_ros.errors import WireError
from etlp_ros.protocol.codec import Count, Name
from etlp_ros.traffic.plan import MOST_SPOTS, NEVER, Leg, Millimetres, Plan, Vehicle, Whole, splice

_PAIRS_KEPT = 2**12
_FEW_PAIRS = 40_000
_NONE = np.zeros(0, np.int64)


@dataclass
class Reservation:
    """What the fleet has agreed about one robot's motion."""

    vehicle: Vehicle
    process: Count
    plan: Plan
    serial: Whole
    """It grows with each change of plan."""
    reached: Whole
    """The spots before this one are known to be free again."""
    goal: str | None = None
    """Names what the plan is for, if the robot has to be somewhere."""
    stop: Whole = 0
    """The spot of that goal. The robot stays there for as long as it has the goal."""
    attempts: Count = 0
    """How many of the robot's own requests have been decided."""
    refusals: Count = 0
    """How many of those, in a row, came too late."""
    stalled: bool = False
    """Whether its body has failed to move, so that it cannot be asked to."""
    waiting_for: tuple[Name, ...] = ()
    author: Name | None = None
    """The robot that last changed the plan."""

    def __post_init__(self) -> None:
        if not self.plan.first <= self.reached <= self.plan.last:
            raise WireError("malformed")

    @property
    def limit(self) -> int:
        """The furthest spot that the robot may drive to, until the ledger shows more progress."""
        return min(self.reached + self.vehicle.ahead, self.plan.last)

    def ended_at(self, spot: int, *, lost: bool = False) -> "Reservation":
        plan = splice(self.plan, self.reached, spot, (), lost)
        goal = None if lost or self.stop > spot else self.goal
        return replace(self, plan=plan, serial=self.serial + 1, goal=goal)


Reservations = dict[str, Reservation]


@dataclass(frozen=True)
class RestPosition:
    """Where a robot is at rest."""

    vehicle: Vehicle
    x: Millimetres
    y: Millimetres


@dataclass(frozen=True)
class Branch:
    """A change of plan: at the spot `cut`, the robot takes these legs in place of the rest."""

    robot: Name
    serial: Whole
    cut: Whole
    legs: tuple[Leg, ...] = ()


def standing(rest_position: RestPosition, process: int, number: int) -> Reservation:
    """`number` must be above every spot and serial that the robot has had."""
    plan = Plan(rest_position.vehicle.size, number, ((rest_position.x, rest_position.y, 0, 0, 1),))
    return Reservation(rest_position.vehicle, process, plan, number, number)


def branched(reservations: Reservations, branches: Iterable[Branch]) -> Reservations | None:
    """The reservations after these changes, made in turn. None if one of them does not fit."""
    reservations = dict(reservations)
    for branch in branches:
        old, cut = reservations.get(branch.robot), branch.cut
        if old is None or old.serial != branch.serial or old.plan.lost:
            return None
        if not old.reached <= cut <= old.plan.last or not _is_sound(old, branch):
            return None
        plan = splice(old.plan, old.reached, cut, branch.legs)
        for name, other in reservations.items():
            if name != branch.robot and not _fits(old.plan, plan, cut, other):
                return None
        goal = old.goal if old.stop <= cut else None
        reservations[branch.robot] = replace(old, plan=plan, serial=old.serial + 1, goal=goal)
    return reservations


def too_near(name: str, reservations: Mapping[str, Reservation]) -> list[str]:
    """The robots that will not move by themselves, and overlap the end of this one's plan."""
    plan, names = reservations[name].plan, []
    for other, reservation in reservations.items():
        theirs = reservation.plan
        if (theirs.lost or reservation.reached == theirs.last) and _are_near(plan, theirs):
            spots = theirs.spots.xy[reservation.reached - theirs.first :]
            if other != name and meet(plan.spots.xy[-1:], spots, plan.size + theirs.size).any():
                names.append(other)
    return names


def awaited(name: str, reservations: Mapping[str, Reservation]) -> dict[str, Mapping[int, int]]:
    """By robot, and by this robot's spot, the last spot that the other must have left."""
    plan = reservations[name].plan
    return {
        other: needs
        for other, reservation in reservations.items()
        if other != name
        and _are_near(plan, reservation.plan)
        and (needs := waits(plan, reservation.plan))
    }


@lru_cache(maxsize=_PAIRS_KEPT)
def waits(plan: Plan, other: Plan) -> Mapping[int, int]:
    """By spot of `plan`, the last of the other's spots that meet it and go first."""
    ours, theirs = _meetings(plan, other)
    later = plan.spots.enter[ours] >= other.spots.enter[theirs]
    spots, needs = (ours[later] + plan.first).tolist(), (theirs[later] + other.first).tolist()
    return dict(zip(spots, needs, strict=True))


def first_open(reservation: Reservation, plan: Plan, cut: int) -> int:
    """The first spot of a reservation at which a robot that leaves `plan` at `cut` may go first.

    Its robot is not driving there, as it is past its limit or waits for that very robot.
    """
    first, index = reservation.limit + 1, cut - plan.first
    here, there = (
        plan.points[index],
        reservation.plan.points[reservation.reached - reservation.plan.first],
    )
    reach = (
        (first - reservation.reached) * (reservation.vehicle.stride + 2)
        + reservation.plan.size
        + plan.size
    )
    # A stand has time 0, and may have come after the other robot set out.
    if 1000 * math.dist(here, there) < reach and plan.spots.enter[index] > 0:
        ours, theirs = _meetings(reservation.plan, plan)
        behind = (theirs == index) & (reservation.plan.spots.enter[ours] > plan.spots.enter[index])
        # A robot that is ahead of its times has passed spots that it was planned to enter later.
        behind &= ours > reservation.reached - reservation.plan.first
        if behind.any():
            first = min(first, reservation.plan.first + int(ours[behind][0]))
    return first


def meet(first: Ints, second: Ints, reach: int | Ints) -> Bools:
    """For each of the first centres, whether each of the second is nearer than `reach`."""
    # Each of these operations is exactly rounded, so all machines agree.
    x = (first[:, :1] - second[:, 0]).astype(float)
    y = (first[:, 1:] - second[:, 1]).astype(float)
    near: Bools = x * x + y * y < np.square(reach, dtype=float)
    return near


def _is_sound(reservation: Reservation, branch: Branch) -> bool:
    """Whether time goes forward from spot to spot, and there are not too many."""
    time = int(reservation.plan.spots.arrive[branch.cut - reservation.plan.first])
    spots = branch.cut - reservation.reached
    for _, _, start, end, pieces in branch.legs:
        if start < time or not pieces <= end - start < NEVER // pieces:
            return False
        time, spots = end, spots + pieces
    return spots <= MOST_SPOTS


def _fits(old: Plan, plan: Plan, cut: int, other: Reservation) -> bool:
    if not _are_near(plan, other.plan):
        return True
    opens = first_open(other, old, cut)
    return _is_ordered(plan, cut, other.plan, other.reached, opens)


@lru_cache(maxsize=256)
def _is_ordered(plan: Plan, cut: int, other: Plan, reached: int, opens: int) -> bool:
    ours, theirs = _meetings(plan, other)
    new, old, cut = plan.spots, other.spots, cut - plan.first
    settled = (ours < cut) | (theirs < reached - other.first)
    settled |= (ours == cut) & (old.enter[theirs] < new.enter[ours])
    after = old.leave[theirs] <= new.enter[ours]
    before = (new.leave[ours] <= old.enter[theirs]) & (theirs >= opens - other.first)
    return bool((settled | after | before).all())


def _are_near(plan: Plan, other: Plan) -> bool:
    a, b = plan.box, other.box
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


@lru_cache(maxsize=_PAIRS_KEPT)
def _meetings(plan: Plan, other: Plan) -> tuple[Ints, Ints]:
    """The pairs of spots that meet, in order, each counted from its plan's first."""
    a, b, reach = plan.spots.xy, other.spots.xy, plan.size + other.size
    if len(a) * len(b) <= _FEW_PAIRS:
        ours, theirs = np.nonzero(meet(a, b, reach))
    else:
        # The trees only narrow the pairs down.
        near = cKDTree(a).sparse_distance_matrix(cKDTree(b), reach + 1, output_type="ndarray")
        near = np.sort(near, order=["i", "j"])
        exact = meet(a[near["i"]] - b[near["j"]], np.zeros((1, 2), np.int64), reach)[:, 0]
        ours, theirs = near["i"][exact], near["j"][exact]
    if not len(ours):
        return _NONE, _NONE
    kept = ~(_recedes(plan, ours, other, theirs) | _recedes(other, theirs, plan, ours))
    return ours[kept], theirs[kept]


def _recedes(plan: Plan, ours: Ints, other: Plan, theirs: Ints) -> Bools:
    """The meetings at which a robot that began too near another is only moving away from it."""
    receding, xy = np.zeros(len(ours), bool), plan.spots.xy
    for spot in theirs[ours == 0].tolist():
        if spot == 0 or other.lost:
            away = (xy[:-1] - other.spots.xy[spot]).astype(float) * np.diff(xy, axis=0)
            steps = np.append(away[:, 0] + away[:, 1] >= 0, False).argmin()
            receding |= (theirs == spot) & (ours <= steps)
    return receding
