"""A test for each rule of the order of passing, named for it.

Ann's spots are numbered from 100, and Bob's from 200. At the crossing, Ann drives east from
(0, 0) and Bob north from (5, -5). Her spots 104 to 106 then meet his 204 to 206.
"""

from dataclasses import replace

import pytest

from etlp_ros.errors import WireError
from etlp_ros.traffic.order import Branch, awaited, branched, first_open_spot, too_near
from etlp_ros.traffic.plan import MOST_SPOTS, NEVER
from support.plans import CELL, at_rest, branch, lost, on_its_way

NORTH = (5, 5)


def crossing(at, **ann):
    """Ann sets out at this time, and Bob has no plan yet."""
    return {"ann": on_its_way(100, (0, 0), (10, 0), at, **ann), "bob": at_rest(200, (5, -5))}


def change(reservations, *arguments, **options):
    return branched(reservations, [branch(reservations, *arguments, **options)])


def fits(reservations, *arguments, **options):
    return change(reservations, *arguments, **options) is not None


def convoy(**bob):
    """Bob follows Ann, who has reached (3, 0). His limit is the end of his plan."""
    return {
        "ann": on_its_way(100, (2, 0), (10, 0), 1, reached=101),
        "bob": on_its_way(200, (0, 0), (8, 0), 10, ahead=8, **bob),
    }


@pytest.mark.parametrize(("reached", "limit"), [(100, 103), (105, 108), (109, 110)])
def test_a_robots_limit_is_so_many_spots_past_the_last_it_reached(reached, limit):
    assert crossing(1, reached=reached)["ann"].limit == limit


@pytest.mark.parametrize("reached", [99, 111])
def test_a_reservation_that_has_reached_a_spot_off_its_plan_is_malformed(reached):
    with pytest.raises(WireError):
        crossing(1, reached=reached)


@pytest.mark.parametrize(("at", "taken"), [(1, False), (3.999, False), (4, True), (9, True)])
def test_a_robot_goes_second_only_if_the_other_is_planned_to_have_left(at, taken):
    assert fits(crossing(1), "bob", NORTH, at) == taken


@pytest.mark.parametrize(("at", "taken"), [(1, True), (17, True), (17.001, False), (20, False)])
def test_a_robot_goes_first_only_if_it_is_planned_to_leave_before_the_other_enters(at, taken):
    assert fits(crossing(20), "bob", NORTH, at) == taken


@pytest.mark.parametrize(("reached", "taken"), [(100, True), (101, False), (103, False)])
def test_a_robot_goes_first_only_beyond_the_others_limit(reached, taken):
    """Ann may be ahead of her times, and driving to her limit before she hears of the change."""
    assert fits(crossing(20, reached=reached), "bob", NORTH, 1) == taken


def test_a_robot_may_go_first_within_the_limit_of_one_that_waits_for_it():
    reservations = convoy()
    assert first_open_spot(reservations["bob"], reservations["ann"].plan, 101) == 202
    assert fits(reservations, "ann", (3, 5), 2, cut=101)


def test_a_follower_is_known_to_wait_however_far_back_within_its_limit_it_is():
    ann = on_its_way(100, (8, 0), (20, 0), 1, reached=101)
    bob = on_its_way(200, (0, 0), (15, 0), 10, ahead=8)
    assert first_open_spot(bob, ann.plan, 101) == 208


def test_nobody_is_known_to_wait_for_a_stand():
    """A stand may have come after the other robot was cleared to drive there."""
    reservations = convoy() | {"ann": at_rest(100, (3, 0))}
    assert not fits(reservations, "ann", (3, 5), 2)


def test_a_robot_does_not_wait_at_spots_that_it_has_already_reached():
    reservations = convoy(reached=204)
    assert first_open_spot(reservations["bob"], reservations["ann"].plan, 101) == 209


def test_a_robot_does_not_wait_for_one_that_is_planned_after_it():
    reservations = change(crossing(1, ahead=8), "bob", NORTH, 4)
    assert first_open_spot(reservations["ann"], reservations["bob"].plan, 205) == 109


@pytest.mark.parametrize(("reached", "taken"), [(106, False), (107, True)])
def test_spots_that_a_robot_has_left_are_free_whatever_their_times(reached, taken):
    assert fits(crossing(20, reached=reached), "bob", NORTH, 20) == taken


@pytest.mark.parametrize("other", [at_rest(100, (5, 0)), on_its_way(100, (0, 0), (5, 0), 1)])
def test_no_plan_passes_where_another_ends(other):
    assert not fits({"ann": other, "bob": at_rest(200, (5, -5))}, "bob", NORTH, 1000)


def test_no_plan_ends_where_another_is_yet_to_pass():
    assert not fits(crossing(20), "bob", (5, 0), 1)
    assert fits(crossing(20), "bob", (5, 0), 23)


def test_a_plan_is_cut_short_only_where_nobody_is_planned_to_follow():
    reservations = change(crossing(1), "bob", NORTH, 4)
    assert not fits(reservations, "ann", cut=105)
    assert fits(reservations, "ann", cut=103)
    assert fits(reservations, "bob", cut=205)


def test_the_spots_before_the_cut_are_not_judged_again():
    reservations = crossing(1) | {"bob": at_rest(200, (5, 0))}
    assert fits(reservations, "ann", (7, 5), 20, cut=107)
    assert not fits(reservations, "ann", (6, 5), 20, cut=104)


def test_no_plan_passes_a_spot_on_which_a_lost_robot_may_be():
    reservations = crossing(1)
    assert not fits(reservations | {"ann": lost(reservations["ann"])}, "bob", NORTH, 1000)


def test_a_lost_robots_plan_is_not_changed():
    assert not fits({"ann": lost(crossing(1)["ann"])}, "ann", cut=100)


@pytest.mark.parametrize("error", [-1, 1])
def test_a_change_that_was_made_for_another_plan_is_refused(error):
    reservations = crossing(1)
    meant = branch(reservations, "bob", NORTH, 4)
    assert branched(reservations, [replace(meant, serial=meant.serial + error)]) is None


def test_a_change_is_not_taken_twice():
    reservations = crossing(1)
    meant = branch(reservations, "bob", NORTH, 4)
    assert branched(reservations, [meant])["bob"].serial > reservations["bob"].serial
    assert branched(reservations, [meant, meant]) is None


def test_a_change_for_a_robot_with_no_reservation_is_refused():
    assert branched(crossing(1), [Branch("cat", 0, 0)]) is None


@pytest.mark.parametrize(("cut", "taken"), [(101, False), (102, True), (110, True), (111, False)])
def test_a_plan_is_cut_between_the_spot_reached_and_its_end(cut, taken):
    assert fits(crossing(1, reached=102), "ann", cut=cut) == taken


@pytest.mark.parametrize(
    ("legs", "taken"),
    [
        ([(0, 100, 3000, 3001, 1)], True),
        ([(0, 100, 2999, 4000, 1)], False),
        ([(0, 100, 3000, 3000, 1)], False),
        ([(0, 200, 3000, 3001, 2)], False),
        ([(0, 200, 3000, NEVER - 1, 2)], False),
        ([(0, 100, 3000, 4000, 1), (0, 200, 4000, 5000, 1)], True),
        ([(0, 100, 3000, 4000, 1), (0, 200, 3999, 5000, 1)], False),
    ],
)
def test_time_goes_forward_from_spot_to_spot(legs, taken):
    """Otherwise a robot could wait for something later, and waits could form a cycle."""
    reservations = crossing(1)
    after = branched(reservations, [Branch("ann", reservations["ann"].serial, 102, tuple(legs))])
    assert (after is not None) == taken


@pytest.mark.parametrize(("spots", "taken"), [(MOST_SPOTS - 2, True), (MOST_SPOTS - 1, False)])
def test_a_plan_has_a_bounded_number_of_spots(spots, taken):
    assert fits({"ann": crossing(1)["ann"]}, "ann", (2, spots), 3, cut=102) == taken


def test_each_change_must_fit_those_before_it_and_none_is_made_unless_all_fit():
    reservations = {"ann": at_rest(100, (0, 0)), "bob": at_rest(200, (5, -5))}
    before = dict(reservations)
    east = branch(reservations, "ann", (10, 0), 1)
    assert branched(reservations, [east, branch(reservations, "bob", NORTH, 1)]) is None
    assert branched(reservations, [east, branch(reservations, "bob", NORTH, 4)]) is not None
    assert reservations == before


def test_a_change_must_fit_every_other_plan():
    reservations = crossing(1) | {"cat": at_rest(300, (5, 4))}
    assert not fits(reservations, "bob", NORTH, 4)


@pytest.mark.parametrize(("cut", "goal"), [(104, None), (105, "dock"), (106, "dock")])
def test_a_plan_that_ends_before_its_goal_no_longer_serves_it(cut, goal):
    ann = replace(crossing(1)["ann"], goal="dock", goal_spot=105)
    assert change({"ann": ann}, "ann", cut=cut)["ann"].goal == goal
    assert ann.ended_at(cut).goal == goal
    assert ann.ended_at(cut, lost=True).goal is None


def test_a_plan_that_is_ended_gets_a_new_serial():
    ann = crossing(1)["ann"]
    assert ann.ended_at(105).serial > ann.serial


def test_the_later_robot_waits_until_the_other_has_left_the_last_spot_that_meets():
    reservations = change(crossing(1), "bob", NORTH, 4)
    assert awaited("bob", reservations) == {"ann": {204: 105, 205: 106, 206: 105}}
    assert awaited("ann", reservations) == {}


def test_of_two_robots_with_equal_times_both_wait():
    reservations = crossing(1) | {"bob": on_its_way(200, (5, -5), NORTH, 1)}
    assert awaited("ann", reservations)["bob"][105] == 205
    assert awaited("bob", reservations)["ann"][205] == 105


def test_long_plans_wait_for_each_other_exactly_as_short_ones_do():
    reservations = {
        "ann": on_its_way(1000, (0, 0), (400, 0), 1),
        "bob": on_its_way(2000, (5, -5), (5, 400), 4),
    }
    assert awaited("bob", reservations) == {"ann": {2004: 1005, 2005: 1006, 2006: 1005}}


@pytest.mark.parametrize("cells", [5, 400])
@pytest.mark.parametrize("side", [(1, 0), (-1, 0), (0, 1), (0, -1)])
@pytest.mark.parametrize(("overlap", "meets"), [(0, False), (1, True)])
def test_spots_meet_exactly_if_their_discs_overlap(cells, side, overlap, meets):
    """Two robots drive along parallel lines, which are the sum of their sizes apart, or less."""
    gap = (2 * at_rest(0, (0, 0)).plan.size - overlap) / CELL
    x, y = side
    end = (cells * y, cells * x)
    reservations = {
        "ann": on_its_way(1000, (0, 0), end, 1),
        "bob": on_its_way(2000, (gap * x, gap * y), (gap * x + end[0], gap * y + end[1]), 1000),
    }
    assert bool(awaited("bob", reservations)) == meets


@pytest.mark.parametrize(("end", "taken"), [((-3, 0), True), ((0, 3), True), ((3, 0), False)])
@pytest.mark.parametrize("state", [lambda reservation: reservation, lost], ids=["standing", "lost"])
def test_a_robot_that_begins_too_near_another_may_only_move_away(state, end, taken):
    reservations = {"ann": at_rest(100, (0, 0)), "bob": state(at_rest(200, (0.1, 0)))}
    assert fits(reservations, "ann", end, 1) == taken


def test_a_robot_that_has_moved_away_may_not_come_back():
    reservations = change(
        {"ann": at_rest(100, (0, 0)), "bob": at_rest(200, (0.1, 0))}, "ann", (-3, 0), 1
    )
    assert not fits(reservations, "ann", (0, 0), 9)


def test_neither_robot_waits_while_one_moves_away_from_the_other():
    reservations = {"ann": on_its_way(100, (0, 0), (-3, 0), 1), "bob": at_rest(200, (0.1, 0))}
    assert awaited("ann", reservations) == awaited("bob", reservations) == {}


def test_a_robot_may_move_away_from_any_spot_of_a_lost_one_but_not_of_one_that_drives():
    bob = on_its_way(200, (-3, 0), (3, 0), 1, ahead=8)
    ann = at_rest(100, (0, 0.1))
    assert fits({"ann": ann, "bob": lost(bob)}, "ann", (0, 3.1), 1)
    assert not fits({"ann": ann, "bob": bob}, "ann", (0, 3.1), 1)


@pytest.mark.parametrize(
    ("bob", "near"),
    [
        (at_rest(200, (11, 0)), True),
        (at_rest(200, (12, 0)), False),
        (at_rest(200, (9, 1)), False),
        (on_its_way(200, (10, -5), (10, 5), 1), False),
        (on_its_way(200, (10, -5), (10, 0), 1, reached=205), True),
        (on_its_way(200, (10, -5), (10, 5), 1, reached=210), False),
        (lost(on_its_way(200, (10, -5), (10, 5), 1)), True),
    ],
)
def test_too_near_are_those_that_will_not_move_and_overlap_the_end_of_the_plan(bob, near):
    assert too_near("ann", crossing(1) | {"bob": bob}) == ["bob"] * near


def test_a_robot_is_not_too_near_itself():
    assert too_near("bob", crossing(1)) == []
