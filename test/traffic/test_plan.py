"""The rules by which spots stand for a body and its times."""

import math

import pytest

from etlp_ros.errors import WireError
from etlp_ros.protocol import codec
from etlp_ros.traffic.plan import (
    MOST_SPOTS,
    NEVER,
    SPARE,
    Plan,
    Vehicle,
    splice,
    to_point,
    to_position,
)

START = (100, 200, 0, 0, 1)
EAST = (400, 200, 1000, 4000, 3)
SOUTH = (400, 0, 6000, 7000, 2)
PLAN = Plan(50, 10, (START, EAST, SOUTH))


@pytest.mark.parametrize("radius", [0.0, 0.05, 0.3, 0.3337, 2.0])
@pytest.mark.parametrize("margin", [0.0, 0.3])
def test_two_spots_in_a_row_cover_the_body_and_its_margin_anywhere_between_them(radius, margin):
    vehicle = Vehicle(radius, margin, speed=1.0)
    body = 1000 * (radius + margin + SPARE)
    needed = math.hypot(body, vehicle.stride / 2)
    assert needed <= vehicle.size <= needed + 2


def test_a_body_with_no_margin_still_has_room_for_rounding():
    vehicle = Vehicle(0.3, 0.0, speed=1.0)
    assert vehicle.size >= math.hypot(305, vehicle.stride / 2)


def test_a_position_is_the_nearest_millimetre():
    assert to_position((12.3456, -7.0004)) == (12346, -7000)
    assert to_point((12346, -7000)) == (12.346, -7.0)


def test_a_legs_spots_are_evenly_spaced_and_numbered_on():
    positions = [PLAN.position(spot) for spot in range(PLAN.first, PLAN.last + 1)]
    assert positions == [(100, 200), (200, 200), (300, 200), (400, 200), (400, 100), (400, 0)]


def test_a_spot_is_taken_from_setting_out_for_it_until_arriving_at_the_next():
    assert PLAN.spots.enter.tolist() == [0, 1000, 2000, 3000, 6000, 6500]
    assert PLAN.spots.arrive.tolist() == [0, 2000, 3000, 4000, 6500, 7000]
    assert PLAN.spots.leave.tolist()[:-1] == [2000, 3000, 4000, 6500, 7000]


def test_the_last_spot_is_never_left():
    assert PLAN.spots.leave[-1] == NEVER


def test_a_lost_robot_leaves_none_of_its_spots():
    assert splice(PLAN, 11, 13, (), True).spots.leave.tolist() == [NEVER] * 3


def test_a_plans_box_holds_all_of_every_spot():
    assert PLAN.box == [50, -50, 450, 250]


def test_spots_keep_their_numbers_places_and_times_when_a_plan_is_changed():
    changed = splice(PLAN, 11, 13, ((500, 200, 8000, 9000, 1),))
    assert (changed.first, changed.last, changed.size) == (11, 14, 50)
    assert changed.points == (*PLAN.points[1:4], (0.5, 0.2))
    assert changed.spots.enter.tolist() == [1000, 2000, 3000, 8000]
    assert changed.spots.arrive.tolist() == [2000, 3000, 4000, 9000]
    assert not changed.lost


def test_the_corners_are_where_the_rest_of_the_way_begins_turns_and_ends():
    assert PLAN.corners(11) == [(0.2, 0.2), (0.4, 0.2), (0.4, 0.0)]
    assert PLAN.corners(15) == [(0.4, 0.0)]


@pytest.mark.parametrize(
    "fields",
    [
        {"legs": []},
        {"legs": [list(EAST)]},
        {"legs": [list(START), [0, 0, 0, 1, 0]]},
        {"legs": [list(START), [0, 0, -1, 1, 1]]},
        {"legs": [list(START), [0, 0, 0, NEVER, 1]]},
        {"legs": [list(START), [2**62, 0, 0, 1, 1]]},
        {"legs": [list(START), *[[0, 0, 0, 1, MOST_SPOTS]] * 3]},
        {"size": 0},
        {"first": -1},
    ],
)
def test_a_malformed_plan_is_refused(fields):
    sound = codec.encode(PLAN)
    assert codec.decode(Plan, sound) == PLAN
    with pytest.raises(WireError):
        codec.decode(Plan, sound | fields)
