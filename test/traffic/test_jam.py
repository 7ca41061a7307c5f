"""Robots that shut each other in on one-way lanes get out, by backing up no further than needed.

The lanes are a ring that runs from (0, 0) to (6, 0), (6, 6) and (0, 6). A robot that stands
beside the corner at (6, 0) has to pass that corner to leave, and so has one just before it.
"""

import math

import numpy as np
import pytest

from etlp_ros.traffic.order import RestPosition, branched, standing
from etlp_ros.traffic.plan import Vehicle, to_position
from etlp_ros.traffic.planner import Planner
from etlp_ros.traffic.ways import Goal
from etlp_ros.world.geometry import Pose
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.model import Scenario

POINTS = [(0, 0), (5.35, 0), (5.4, 0), (5.5, 0), (6, 0), (6, 6), (0, 6)]
EDGES = [(n, (n + 1) % len(POINTS)) for n in range(len(POINTS))]
RING = Scenario((), lanes=Lanes(np.array(POINTS, float), np.array(EDGES)))
BESIDE_THE_CORNER = (6.35, -0.35)


def ways_out(name, goal, **points):
    """Each robot's spots, once this one has a plan to its goal."""
    vehicle = Vehicle(0.3, 0.0, 1.0)
    reservations = {
        robot: standing(RestPosition(vehicle, *to_position(point)), 1, 0)
        for robot, point in points.items()
    }
    roles = {robot: "movable" for robot in points if robot != name}
    proposal = Planner(RING, reservations, name, 0, 0).reach(Goal(Pose(*goal)), roles, queue=False)
    assert proposal.goal_spot is not None, f"blocked by {proposal.blockers}"
    ways = {
        robot: each.plan.points for robot, each in branched(reservations, proposal.branches).items()
    }
    assert ways[name][-1] == goal
    return ways


def backed_up(way):
    """In metres, along the first lane."""
    return way[0][0] - min(x for x, y in way if y == 0)


@pytest.mark.parametrize("name", ["ann", "bob"])
def test_a_robot_backs_up_far_enough_however_short_the_edges_behind_it_are(name):
    ways = ways_out(name, (6, 6), ann=BESIDE_THE_CORNER, bob=(5.6, 0))
    assert 0.2 < backed_up(ways["bob"]) < 1.4


@pytest.mark.parametrize("name", ["ann", "bob", "cat"])
def test_those_behind_a_robot_that_has_to_back_up_do_so_too(name):
    ways = ways_out(name, (6, 6), ann=BESIDE_THE_CORNER, bob=(5.5, 0), cat=(4.8, 0))
    assert backed_up(ways["cat"]) > 0


def test_nobody_backs_up_where_there_is_a_way_forwards():
    ways = ways_out("ann", (4, 0), ann=(5.5, 0), bob=(6, 1))
    for way in ways.values():
        angles = np.unwrap([math.atan2(y - 3, x - 3) for x, y in way])
        assert np.diff(angles).min() > 0
