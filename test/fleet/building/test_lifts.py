"""Robots that ride lifts, and what they do when a lift or a robot fails."""

from dataclasses import replace

import pytest

from etlp_ros.fleet.effects import ChangeLevel
from etlp_ros.fleet.operator.requests import cancel_request
from etlp_ros.sim.fleet import world
from etlp_ros.world.model import Place, Task
from support.buildings import EAST, WEST, BuildingFleet, three_levels

UP = Task("up", 3, 2, robot="r1", level="L2")
BYSTANDERS = (6, 3, "L1"), (8, 3, "L1")


def rider(*lifts, **options):
    """r1 is on its way from L1 to L2. Two more robots keep a majority."""
    scenario = three_levels([(3, 2, "L1"), *BYSTANDERS], [UP], lifts=lifts or (WEST,))
    return BuildingFleet(scenario, **options)


def wait_for_ride(fleet):
    fleet.wait(lambda: fleet.device("west").phase == "travelling")
    assert fleet.where("r1") == (0, 0, "L1")


def test_a_robot_rides_to_its_level_and_gives_the_lift_back():
    fleet = rider()
    assert fleet.finish() == {"up": "r1"}
    assert fleet.opened() == [("west", "L1"), ("west", "L2")]
    assert fleet.where("r1") == (3, 2, "L2")
    assert (fleet.robot("r1")["level"], fleet.device("west").state.robot) == ("L2", None)


def test_a_task_goes_to_a_robot_on_its_level_rather_than_to_one_just_below_it():
    task = Task("up", 3, 2, level="L2")
    fleet = BuildingFleet(three_levels([(3, 2, "L1"), (9, 3, "L2")], [task]))
    assert fleet.finish() == {"up": "r2"}


@pytest.mark.parametrize(("travel_time", "taken"), [(2, "west"), (20, "east")])
def test_a_robot_takes_the_lift_that_gets_it_there_soonest(travel_time, taken):
    fleet = rider(replace(WEST, travel_time=travel_time), EAST)
    fleet.finish()
    assert {name for name, _ in fleet.opened()} == {taken}


def test_of_two_lifts_as_near_a_robot_takes_the_one_that_is_on_its_level():
    fleet = BuildingFleet(three_levels([(5, 2, "L3")], lifts=(WEST, EAST)))
    fleet.device("east").level = "L3"
    fleet.run(2)
    fleet.submit("down", 5, 2, level="L2")
    fleet.finish()
    assert fleet.opened() == [("east", "L3"), ("east", "L2")]


def test_robots_that_swap_levels_by_one_lift_queue_clear_of_its_exit():
    starts = [(1, 1, "L1"), (2, 1, "L1"), (1, 1, "L2"), (0, 1, "L2")]
    tasks = [
        Task(f"t{n}", 4 + n, 3, robot=f"r{n}", level="L2" if n < 3 else "L1") for n in (1, 2, 3, 4)
    ]
    assert len(BuildingFleet(three_levels(starts, tasks)).finish(4)) == 4


def test_a_robot_stays_in_the_lift_until_it_has_the_map_of_its_new_level(monkeypatch):
    monkeypatch.setattr(world, "_succeed", lambda *_: [])
    fleet = rider()
    fleet.wait(lambda: fleet.of_kind(ChangeLevel))
    fleet.run(10)
    assert fleet.where("r1") == (0, 0, "L2")
    *_, (_, _, change) = fleet.of_kind(ChangeLevel)
    fleet.tell("r1", "action_result", change.id, True, None)
    assert fleet.finish() == {"up": "r1"}


def test_a_robot_does_not_leave_on_the_wrong_level():
    fleet = rider()
    fleet.wait(lambda: fleet.where("r1") == (0, 0, "L1") and fleet.device("west").phase != "open")
    fleet.spoil("west", "wrong_level", "L3")
    fleet.wait(lambda: ("west", "L3") in fleet.opened())
    fleet.run(60)
    assert fleet.where("r1") == (0, 0, "L3")
    fleet.spoil("west", None)
    assert fleet.finish() == {"up": "r1"}
    assert fleet.where("r1") == (3, 2, "L2")


@pytest.mark.parametrize("fault", ["taken_by_people", "fire_mode", "offline"])
def test_a_robot_does_not_enter_a_lift_that_is_not_its_own_and_takes_another(fault):
    fleet = BuildingFleet(three_levels([(1, 1, "L1")], lifts=(WEST, EAST)))
    fleet.spoil("west", fault, "L1")
    fleet.submit("up", 1, 1, level="L2")
    fleet.finish()
    assert min(y for _, x, y, _ in fleet.rows["r1"] if x < 5) >= 1


def test_a_robot_waits_for_the_only_lift_while_it_is_in_fire_mode():
    fleet = rider()
    wait_for_ride(fleet)
    fleet.spoil("west", "fire_mode", "L1")
    fleet.run(30)
    assert "west takes no requests, as in fire mode" in fleet.problems()
    fleet.spoil("west", None)
    assert fleet.finish() == {"up": "r1"}


def test_a_robot_that_dies_in_a_lift_keeps_it_and_the_others_take_another():
    fleet = rider(WEST, replace(EAST, travel_time=30))
    wait_for_ride(fleet)
    fleet.kill("r1")
    fleet.submit("after", 2, 2, level="L2", robot="r2")
    assert fleet.finish() == {"after": "r2"}
    assert fleet.device("west").state.robot == "r1"
    assert "west" in fleet.problems()


def test_a_task_waits_with_no_tries_while_a_dead_robot_has_the_only_lift():
    fleet = rider()
    wait_for_ride(fleet)
    fleet.kill("r1")
    fleet.submit("after", 2, 2, level="L3")
    fleet.run(120)
    assert fleet.task("after")["reason"] == "cut off by r1, which is absent"
    fleet.start("r1")
    assert fleet.finish(2).keys() == {"up", "after"}


def test_a_robot_that_dies_while_it_waits_for_a_lift_gives_it_back():
    fleet = BuildingFleet(three_levels([(2, 1, "L3"), *BYSTANDERS], [UP]))
    fleet.wait(lambda: fleet.device("west").state.robot == "r1")
    fleet.kill("r1")
    fleet.submit("after", 2, 2, level="L2", robot="r2")
    assert fleet.finish() == {"after": "r2"}


def test_a_split_during_a_ride_puts_no_second_robot_into_the_cabin():
    fleet = rider()
    wait_for_ride(fleet)
    fleet.cut_off("r1")
    fleet.network.cut_from_devices = {"r1"}
    fleet.wait(lambda: fleet.leader not in (None, "r1") and not fleet.ledger.robots["r1"].present)
    fleet.submit("after", 2, 2, level="L3", robot="r2")
    fleet.run(30)
    fleet.heal()
    fleet.network.cut_from_devices = set()
    assert fleet.finish(2) == {"up": "r1", "after": "r2"}


@pytest.mark.parametrize("seconds", [0.0, 2.5, 3.3, 3.7, 4.2])
def test_a_restart_of_all_during_a_ride_loses_no_task(seconds):
    fleet = rider(durable=True)
    fleet.submit("after", 2, 2, level="L3", robot="r2")
    wait_for_ride(fleet)
    fleet.run(seconds)
    fleet.restart_all()
    assert fleet.finish(2) == {"up": "r1", "after": "r2"}
    assert (fleet.where("r1")[2], fleet.where("r2")[2]) == ("L2", "L3")


def test_a_robots_level_survives_a_restart_even_straight_above_its_start():
    fleet = rider()
    fleet.finish()
    fleet.kill("r1")
    fleet.start("r1")
    fleet.submit("down", 5, 1, level="L1", robot="r1")
    fleet.finish(2)
    assert fleet.where("r1") == (5, 1, "L1")


def test_no_robot_makes_way_into_a_lift():
    fleet = BuildingFleet(three_levels([(3, 1, "L1"), (0, 1, "L1")]))
    fleet.submit("push", 0, 1, level="L1", robot="r1")
    fleet.finish()
    assert fleet.opened() == []


def test_a_robot_parks_on_another_level_if_it_may_not_use_the_bay_on_its_own():
    places = (
        Place("small", 4, 2, kind="parking", level="L1", requires=frozenset({"small"})),
        Place("dock", 4, 2, kind="charger", level="L2", also_parking=True),
    )
    fleet = BuildingFleet(three_levels([(3, 2, "L1")], places=places))
    fleet.wait(lambda: fleet.ledger.robots["r1"].docked)
    assert fleet.where("r1") == (4, 2, "L2")


def test_others_do_not_wait_behind_a_robot_that_is_trapped_in_a_faulty_lift():
    starts = [(1, 1, "L1"), (4, 1, "L2")]
    fleet = BuildingFleet(three_levels(starts, [replace(UP, x=1, y=1)]))
    wait_for_ride(fleet)
    fleet.spoil("west", "offline")
    fleet.run(2)
    fleet.submit("past", 0, 1, level="L2", robot="r2")
    assert fleet.finish() == {"past": "r2"}
    assert fleet.task("up")["reason"] == "cut off by west, which is offline"
    assert fleet.ledger.reservations["r1"].stalled
    fleet.spoil("west", None)
    assert fleet.finish(2)["up"] == "r1"


def test_a_robot_that_rides_away_from_a_level_does_not_bid_as_if_it_were_still_there():
    fleet = BuildingFleet(three_levels([(1, 1, "L1"), (6, 3, "L1")]))
    fleet.submit("up", 1, 1, level="L3")
    wait_for_ride(fleet)
    fleet.submit("below", 0, 1, level="L1", priority=1)
    assert fleet.finish(2) == {"up": "r1", "below": "r2"}


def test_a_robot_does_not_call_a_lift_before_a_late_robot_that_goes_first():
    fleet = BuildingFleet(three_levels([(10, 1, "L1"), (1, 1, "L3")], [UP]))
    fleet.wait(lambda: fleet.body("r1").x < 8.5)
    fleet.body("r1").stall(3, fleet.time)
    fleet.submit("down", 5, 3, level="L1", robot="r2")
    fleet.wait(lambda: fleet.device("west").state.robot)
    assert fleet.device("west").state.robot == "r1"
    assert len(fleet.finish(2)) == 2


def test_a_robot_that_restarts_in_a_lift_stays_until_it_has_its_levels_map(monkeypatch):
    fleet = rider()
    wait_for_ride(fleet)
    monkeypatch.setattr(world, "_succeed", lambda *_: [])
    fleet.order(cancel_request("up"))
    fleet.kill("r1")
    fleet.start("r1")
    fleet.run(30)
    assert fleet.where("r1")[:2] == (0, 0)
