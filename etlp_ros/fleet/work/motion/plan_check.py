"""Checks this robot's plan against the site as it is now. Each plan is looked at once."""

import math
from itertools import pairwise

import numpy as np

from etlp_ros.traffic.order import Reservation
from etlp_ros.traffic.terrain import Terrain
from etlp_ros.world.model import Robot


class PlanCheck:
    def __init__(self, robot: Robot, terrain: Terrain) -> None:
        self._robot = robot
        self._terrain = terrain
        self._clear_of_walls: int | None = None
        """The serial of the last plan that was found to be clear of walls."""
        self._first_serial: int | None = None
        """Of the plan that the robot had when the site became as it is."""
        self._first_closed: tuple[int, float] | None = None
        """The serial of the last plan that was checked for closures, and the result."""

    def hits_wall(self, reservation: Reservation, cleared: int) -> bool:
        """Whether a plan that another robot made for this one goes through a wall.

        In a fleet with no map, this robot may know of a wall that the plan's author did not.
        """
        if reservation.serial == self._clear_of_walls or reservation.author == self._robot.name:
            return False
        plan = reservation.plan
        corners = plan.corners(cleared, plan.last_on_level(cleared))
        if floor := self._terrain.map_at(corners[0]).floor:
            radius = self._robot.radius - floor.resolution
            legs = (leg for leg in pairwise(corners) if floor.is_clear(leg[0], leg[0], radius))
            if not all(floor.is_clear(*leg, radius) for leg in legs):
                return True
        self._clear_of_walls = reservation.serial
        return False

    def first_closed_spot(self, reservation: Reservation, reached: int) -> float:
        """The first spot whose approach enters something closed, or infinity.

        A plan that is older than the closure may lead further in, so only a newer one may lead out.
        """
        if self._first_serial is None:
            self._first_serial = reservation.serial
        rules = self._terrain.rules
        plan = reservation.plan
        if not rules.closed or reached >= plan.last:
            return math.inf
        if self._first_closed is None or self._first_closed[0] != reservation.serial:
            xy = plan.spots.xy[reached - plan.first :]
            tails = xy[:-1].copy()
            rides = [each.first - reached - 1 for each in plan.passages if each.is_ride]
            rides = [index for index in rides if index >= 0]
            tails[rides] = xy[1:][rides]  # A ride counts as a point, where it ends.
            may_leave = reservation.serial != self._first_serial
            enters = rules.enter_closed(tails, xy[1:], reservation.vehicle, may_leave=may_leave)
            closed = np.flatnonzero(enters)
            first = reached + 1 + int(closed[0]) if len(closed) else math.inf
            self._first_closed = reservation.serial, first
        return self._first_closed[1]
