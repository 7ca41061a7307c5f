"""What a planning robot, Bob, sees as taken. It must agree with what the ledger accepts.

Ann drives east from (0, 0), and her spots are numbered from 100.
"""

from random import Random

import numpy as np
import pytest

from etlp_ros.traffic.plan import NEVER
from etlp_ros.traffic.timetable import Timetable
from support.plans import at_rest, lost, on_its_way, position

CROSSING = position((5, 0))


def ann(at=20, **options):
    return on_its_way(100, (0, 0), (10, 0), at, **options)


def timetable(**others):
    return Timetable({"bob": at_rest(200, (5, -5)), **others}, "bob", 200)


def test_a_position_is_taken_from_the_first_entry_to_the_last_leaving_of_spots_that_meet_it():
    seen = timetable(ann=ann())
    assert seen.taken(CROSSING) == [(23_000, 27_000)]
    assert seen.free(CROSSING) == [(0, 23_000), (27_000, NEVER)]


def test_a_robots_own_plan_takes_nothing():
    assert timetable().free(position((5, -5))) == [(0, NEVER)]


@pytest.mark.parametrize(("reached", "since"), [(100, 23_000), (101, 0)])
def test_a_spot_within_the_others_limit_is_taken_from_the_start(reached, since):
    assert timetable(ann=ann(reached=reached)).taken(CROSSING) == [(since, 27_000)]


@pytest.mark.parametrize(("reached", "taken"), [(106, [(0, 27_000)]), (107, [])])
def test_a_spot_is_free_once_the_other_has_left_it(reached, taken):
    assert timetable(ann=ann(reached=reached)).taken(CROSSING) == taken


def test_the_end_of_a_plan_is_taken_for_ever():
    assert timetable(ann=ann()).free(position((10, 0))) == [(0, 28_000)]


@pytest.mark.parametrize(
    ("at", "taken"),
    [
        (10, [(13_000, 17_000), (23_000, 27_000)]),
        (24, [(23_000, 31_000)]),
        (25, [(23_000, 27_000), (28_000, 32_000)]),
    ],
)
def test_the_spans_of_several_robots_are_in_order_and_joined_where_they_touch(at, taken):
    cat = on_its_way(300, (5, 5), (5, -3), at)
    assert timetable(ann=ann(), cat=cat).taken(CROSSING) == taken


def test_a_short_span_within_a_long_one_does_not_shorten_it():
    assert timetable(ann=ann(), cat=at_rest(300, (5, 1))).taken(CROSSING) == [(0, NEVER)]


@pytest.mark.parametrize(("entered", "until"), [(1, 23_000), (25_000, 25_000), (25_001, NEVER)])
def test_a_robot_must_leave_before_the_next_that_is_planned_after_it(entered, until):
    assert timetable(ann=ann()).leave_by(CROSSING, entered) == until


def test_only_robots_that_stand_or_are_lost_take_a_position_always():
    xy = np.array([position(cell) for cell in [(1, 0), (10, 0), (5, 4), (5, 7)]])
    standing = at_rest(300, (5, 5))
    assert timetable(ann=ann(), cat=standing).always_taken(xy).tolist() == [0, 0, 1, 0]
    assert timetable(ann=lost(ann(ahead=10))).always_taken(xy).tolist() == [1, 1, 0, 0]


def test_a_position_is_taken_exactly_if_the_discs_would_overlap():
    rng = Random(0)
    for _ in range(60):
        other = at_rest(100, (rng.uniform(-9, 9), rng.uniform(-9, 9)))
        seen = timetable(ann=other)
        x, y = other.plan.position(100)
        reach = 2 * other.plan.size
        for dx, dy in [(1, 0), (-1, 0), (0, 1), (0, -1)]:
            assert seen.taken((x + dx * (reach - 1), y + dy * (reach - 1)))
            assert not seen.taken((x + dx * reach, y + dy * reach))
        diagonal = int((reach - 1) / 2**0.5)
        for dx, dy in [(1, 1), (-1, 1), (1, -1), (-1, -1)]:
            assert seen.taken((x + dx * diagonal, y + dy * diagonal))
            assert not seen.taken((x + dx * (diagonal + 2), y + dy * (diagonal + 2)))
