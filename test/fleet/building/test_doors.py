"""Robots at doors that work, and at doors that do not."""

import pytest

from benchmarks.buildings.checks import check_kept_out
from etlp_ros.fleet.effects import ReleasePath
from etlp_ros.fleet.operator import requests
from etlp_ros.world.building import Waypoint, Zone
from etlp_ros.world.model import Task
from support.buildings import CORRIDOR, RING, BuildingFleet, door_at, one_level
from support.traffic import robots_at

ACROSS = Task("across", 11, 0, robot="r1")


def fleet_at_a_door(rows=CORRIDOR, *others, **parts):
    return BuildingFleet(one_level(rows, robots_at((0, 0), *others), doors=(door_at(6),), **parts))


def send_across(fleet):
    fleet.submit("across", 11, robot="r1")


def time_to_cross(**parts):
    fleet = BuildingFleet(one_level(CORRIDOR, robots_at((0, 0), speed=1.0), [ACROSS], **parts))
    fleet.finish()
    return fleet.time


def test_a_robot_does_not_stop_at_a_door_that_opens_in_time():
    assert time_to_cross(doors=(door_at(6, opening_time=3),)) < time_to_cross() + 0.1


def test_a_door_is_given_back_once_the_robot_is_through():
    fleet = fleet_at_a_door()
    send_across(fleet)
    fleet.finish()
    (opening,) = fleet.fittings.openings
    assert opening.closed < fleet.time - 1.5


@pytest.mark.parametrize(
    ("fault", "words"), [("offline", "is offline"), ("never_opens", "did not open")]
)
def test_a_robot_goes_round_a_faulty_door_and_status_says_so(fault, words):
    fleet = fleet_at_a_door(RING)
    fleet.spoil("door", fault)
    send_across(fleet)
    fleet.wait(lambda: fleet.body("r1").y > 1.9)
    assert "door" in fleet.problems()
    assert words in fleet.problems()
    assert fleet.finish() == {"across": "r1"}


def test_behind_the_only_door_a_task_waits_with_no_tries_until_the_door_works():
    fleet = fleet_at_a_door()
    fleet.spoil("door", "never_opens")
    send_across(fleet)
    fleet.wait(lambda: "door" in fleet.ledger.device_faults)
    fleet.run(1)
    assert fleet.task("across")["reason"] == "cut off by door, which did not open when it was asked"
    fleet.run(150)
    assert fleet.body("r1").x < 5.7
    fleet.spoil("door", None)
    assert fleet.finish() == {"across": "r1"}


def test_a_robot_that_hears_no_door_stops_short_of_it():
    fleet = fleet_at_a_door()
    fleet.network.cut_from_devices = {"r1"}
    send_across(fleet)
    fleet.wait(lambda: "door" in fleet.ledger.device_faults)
    assert "has not answered" in fleet.problems()
    assert fleet.body("r1").x < 5.7


def test_a_robot_that_has_set_out_brakes_for_a_door_that_shuts_early():
    fleet = BuildingFleet(
        one_level(RING, robots_at((0, 0), speed=1.0), doors=(door_at(6, opening_time=0.5),))
    )
    send_across(fleet)
    fleet.wait(lambda: fleet.body("r1").x > 5.2)
    fleet.spoil("door", "shuts_early")
    fleet.wait(lambda: "door" in fleet.ledger.device_faults)
    assert "shut while it was asked to stay open" in fleet.problems()
    assert fleet.finish() == {"across": "r1"}


@pytest.mark.parametrize("seed", range(3))
def test_late_messages_lead_no_robot_into_a_door_that_the_last_one_let_shut(seed):
    robots = robots_at((5, 0), (0, 1), drive="omni")
    fleet = BuildingFleet(one_level(CORRIDOR, robots, doors=(door_at(6, opening_time=2),)), seed)
    carry = fleet.network.carry_device_message
    fleet.network.carry_device_message = lambda robot, link, now, rng: carry(
        robot, link, now + 2.0, rng
    )
    for number in range(3):
        fleet.submit(f"out_{number}", 7, robot="r1")
        fleet.finish(2 * number + 1)
        fleet.run(seed)
        fleet.submit(f"back_{number}", 5, robot="r1")
        fleet.finish(2 * number + 2)
    assert len(fleet.done()) == 6


@pytest.mark.parametrize(
    "no_waiting", [{"doors": (door_at(6),)}, {"passthrough_points": (Waypoint(6, 0),)}]
)
def test_a_robot_waits_before_a_doorway_or_a_passthrough_point_and_never_on_it(no_waiting):
    fleet = BuildingFleet(one_level(CORRIDOR, robots_at((0, 0), (7, 0)), **no_waiting))
    fleet.submit("stay", 7, robot="r2", dwell=10)
    fleet.run(1)
    send_across(fleet)
    fleet.run(8)
    assert fleet.where("r1")[0] < 5.7
    assert len(fleet.finish(2)) == 2


def test_a_robot_that_is_paused_in_a_doorway_first_gets_out_of_it():
    fleet = fleet_at_a_door()
    send_across(fleet)
    fleet.wait(lambda: fleet.body("r1").x > 5.8)
    fleet.order(requests.pause_request("r1"))
    fleet.run(5)
    assert 6.3 < fleet.body("r1").x < 8
    assert fleet.device("door").phase == "closed"


def test_a_robot_that_dies_in_a_doorway_keeps_it_open_and_others_go_round():
    fleet = fleet_at_a_door(RING, (0, 1), (0, 2))
    send_across(fleet)
    fleet.wait(lambda: fleet.body("r1").x > 5.9)
    fleet.kill("r1")
    fleet.submit("after", 10, robot="r2")
    assert fleet.finish() == {"after": "r2"}
    assert fleet.device("door").phase == "open"
    assert "r1" in fleet.problems()
    assert "door" in fleet.problems()


def test_a_robot_that_dies_while_it_waits_for_a_door_gives_it_back():
    scenario = one_level(RING, robots_at((5, 0), (0, 1), (0, 2)), doors=(door_at(6, 0, "door", 9),))
    fleet = BuildingFleet(scenario)
    send_across(fleet)
    fleet.wait(lambda: fleet.device("door").phase == "opening")
    fleet.kill("r1")
    fleet.wait(lambda: fleet.device("door").phase == "closed", 30)
    assert not fleet.device("door").callers.requests


def test_a_speed_limit_holds_in_its_zone_alone():
    zone = Zone("slow", ((4, -1), (6, -1), (6, 1), (4, 1)), speed_limit=0.25)
    extra = time_to_cross(zones=(zone,)) - time_to_cross()
    # Each metre at a quarter of its speed costs 3 s. A lane that leads into the zone counts too.
    assert 2 * 3 <= extra <= 4 * 3 + 1


def test_a_robot_that_is_past_a_door_drives_on_when_it_shuts():
    fleet = fleet_at_a_door()
    send_across(fleet)
    fleet.wait(lambda: fleet.body("r1").x > 6.05)
    fleet.spoil("door", "shuts_early")
    fleet.run(1)
    assert fleet.body("r1").x > 7


def test_a_robot_that_brakes_at_once_for_a_closure_keeps_the_door_that_it_rolls_into():
    robots = robots_at((0, 0), drive="differential")
    fleet = BuildingFleet(one_level(CORRIDOR, robots, [ACROSS], doors=(door_at(6),)))
    spill = Zone("spill", ((6.6, -1), (8, -1), (8, 1), (6.6, 1)))
    fleet.wait(lambda: fleet.body("r1").x > 4.8)
    fleet.order(requests.close_request("spill", corners=spill.corners))
    fleet.wait(lambda: not fleet.body("r1").moving)
    assert 5.7 < fleet.body("r1").x < 6.6
    fleet.run(10)
    fleet.check()
    check_kept_out(spill, fleet.stays(), 0, fleet.time)


def test_a_robot_that_alone_cannot_hear_a_door_fails_its_try():
    fleet = fleet_at_a_door(RING, (0, 2), (0, 1))
    deaf = next(name for name in ("r1", "r2") if name != fleet.leader)
    fleet.order(requests.close_request("round", corners=((5, 1.5), (7, 1.5), (6, 3))))
    fleet.network.cut_from_devices = {deaf}
    fleet.submit("across", 11, robot=deaf)
    fleet.wait(lambda: fleet.ledger.tasks["across"].tries)
    assert "it hears nothing from door, though its leader does" in fleet.task("across")["reason"]


def test_a_speed_limit_holds_for_a_robot_that_starts_at_its_goal():
    zone = Zone("slow", ((4, -1), (6, -1), (6, 1), (4, 1)), speed_limit=0.25)
    fleet = BuildingFleet(
        one_level(CORRIDOR, robots_at((5, 0)), [Task("here", 5, 0)], zones=(zone,))
    )
    fleet.finish()
    assert {path.speed_limit for _, _, path in fleet.of_kind(ReleasePath)} == {0.25}
