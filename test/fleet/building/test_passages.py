"""What plans and their search make of doorways, cabins and closed areas."""

import numpy as np

from etlp_ros.traffic.moves import Moves
from etlp_ros.traffic.plan import Passage, Plan, Vehicle
from etlp_ros.traffic.rules import Rules
from etlp_ros.traffic.terrain import terrain_of
from etlp_ros.world.building import Building, Closure
from support.buildings import three_levels

VEHICLE = Vehicle(0.3, 0.0, 1.0)


def test_all_spots_of_a_passage_count_as_entered_with_its_first():
    legs = (0, 0, 0, 0, 1), (1000, 0, 1000, 5000, 4)
    plan = Plan(VEHICLE.size, 0, legs, passages=(Passage(2, 4),))
    assert plan.spots.enter.tolist() == [0, 1000, 2000, 2000, 2000]


def test_a_robot_that_has_come_into_a_cabin_can_only_ride_and_then_only_leave():
    graph = terrain_of(three_levels([(3, 2, "L1")])).graph(VEHICLE, [(3000, 2000)])
    moves = Moves(graph, goals=())
    cabin = graph.node_at((0, 0))

    def are_rides(has_ridden):
        found = moves.from_node(cabin, has_come_in=True, has_ridden=has_ridden)
        return {bool(graph.rules["is_ride"][move.edges[0]]) for move in found}

    assert (are_rides(has_ridden=False), are_rides(has_ridden=True)) == ({True}, {False})


def test_a_way_may_lead_out_of_a_closed_area_but_not_back_in():
    rules = Rules(Building(), [Closure("spill", ((-1, -1), (1, -1), (1, 1), (-1, 1)))])
    xy = np.array([(x, 0) for x in (0, 2000, 3000, 2000, 0)])
    assert rules.enter_closed(xy[:-1], xy[1:], VEHICLE).tolist() == [False, False, False, True]
