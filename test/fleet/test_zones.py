"""A zone never holds more robots than it has room for, and keeps no task from being done."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.traffic.crowding import check_crowding
from etlp_ros.sim.fleet.violation import Violation
from etlp_ros.world.building import Building, Zone
from etlp_ros.world.model import Place, Task
from support.traffic import TrackedFleet, drawn_floor, drawn_lanes, on_floor, robots_at

HALL = ("." * 12,) * 5
GROUNDS = {
    "open": {},
    "map": {"floor": drawn_floor(*HALL)},
    "lanes": {"lanes": drawn_lanes(*HALL)},
}


def bridge(capacity=1):
    """It spans the hall, from x = 3.5 to 7.5."""
    return Zone("bridge", ((3.5, -1), (7.5, -1), (7.5, 5), (3.5, 5)), capacity)


def most_inside(fleet, zone):
    """Raises Violation if a robot entered it when it was full."""
    for name in fleet.tracks:
        fleet.position(name)
    return check_crowding(zone, {name: np.array(rows) for name, rows in fleet.tracks.items()})


def crossing(zones, **ground):
    """Four robots swap sides, each in a row of its own."""
    starts = (0, 0), (11, 1), (0, 3), (11, 4)
    tasks = [Task(f"t{n}", 11 - x, y, robot=f"r{n}") for n, (x, y) in enumerate(starts, 1)]
    return TrackedFleet(
        on_floor(robots_at(*starts), tasks, building=Building(zones=zones), **ground)
    )


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize("capacity", [1, 2, 3])
def test_robots_cross_a_zone_as_many_at_a_time_as_it_has_room_for(ground, capacity):
    fleet = crossing((bridge(capacity),), **GROUNDS[ground])
    assert fleet.finish() == ["t1", "t2", "t3", "t4"]
    assert most_inside(fleet, bridge(capacity)) == capacity


def test_without_the_zone_they_all_cross_at_once():
    fleet = crossing((), **GROUNDS["map"])
    fleet.finish()
    with pytest.raises(Violation, match="entered bridge"):
        most_inside(fleet, bridge(3))


def test_the_order_holds_however_late_the_robot_inside_is():
    fleet = crossing((bridge(),), **GROUNDS["lanes"])
    fleet.wait(lambda: any(4 < fleet.position(name)[0] < 7 for name in fleet.machines))
    (late,) = (name for name in fleet.machines if 4 < fleet.position(name)[0] < 7)
    fleet.machines[late].body.slow(0.1, fleet.time)
    assert len(fleet.finish()) == 4
    assert most_inside(fleet, bridge()) == 1


@pytest.mark.parametrize("ground", GROUNDS)
def test_an_idle_robot_in_a_zone_is_asked_to_leave_it(ground):
    task = Task("inside", 5, 0, robot="r1")
    robots = robots_at((0, 0), (6, 4))
    fleet = TrackedFleet(
        on_floor(robots, [task], building=Building(zones=(bridge(),)), **GROUNDS[ground])
    )
    assert fleet.finish() == ["inside"]
    assert most_inside(fleet, bridge()) == 1


def test_an_idle_robot_stays_in_a_zone_that_has_room_for_another():
    task = Task("inside", 5, 0, robot="r1")
    fleet = TrackedFleet(
        on_floor(robots_at((0, 0), (6, 4)), [task], building=Building(zones=(bridge(2),)))
    )
    assert (fleet.finish(), fleet.position("r2")) == (["inside"], (6, 4))


def test_too_many_robots_that_start_in_a_zone_get_out_and_no_other_joins_them():
    tasks = [
        Task("a", 11, 0, robot="r1"),
        Task("b", 0, 4, robot="r2"),
        Task("c", 11, 2, robot="r3"),
    ]
    robots = robots_at((4, 0), (7, 4), (2, 2))
    fleet = TrackedFleet(
        on_floor(robots, tasks, building=Building(zones=(bridge(),)), **GROUNDS["map"])
    )
    assert fleet.finish() == ["a", "b", "c"]
    assert most_inside(fleet, bridge()) == 2


def test_a_robot_that_starts_just_outside_a_full_zone_can_drive_away():
    tasks = [Task("stay", 5, 4, robot="r2", dwell=60), Task("away", 0, 0, robot="r1")]
    fleet = TrackedFleet(
        on_floor(robots_at((3.45, 0), (5, 4)), tasks, building=Building(zones=(bridge(),)))
    )
    fleet.wait(lambda: fleet.done(), 10)
    assert fleet.done() == [("away", "r1")]


def test_a_robot_that_is_lost_in_a_zone_keeps_its_place_there_and_is_named():
    robots = robots_at((0, 0), (6, 4), (0, 4))
    fleet = TrackedFleet(on_floor(robots, building=Building(zones=(bridge(),)), **GROUNDS["map"]))
    fleet.kill("r2")
    fleet.submit("across", 11, 0, robot="r1")
    fleet.wait(lambda: "blocked by r2, which is absent" in str(fleet.status()["problems"]))
    assert (fleet.finish(), most_inside(fleet, bridge())) == ([], 1)


@pytest.mark.parametrize(("lost_first", "restarts"), [(False, False), (True, False), (True, True)])
def test_a_robot_in_a_zone_goes_on_when_the_one_that_waits_for_it_is_lost(lost_first, restarts):
    robots = robots_at((3, 0), (3, 4), (0, 2))
    fleet = TrackedFleet(
        on_floor(robots, building=Building(zones=(bridge(),)), **GROUNDS["map"]), durable=True
    )
    fleet.machines["r1"].body.slow(0.2, fleet.time)
    fleet.submit("through", 11, 0, robot="r1")
    fleet.wait(lambda: fleet.position("r1")[0] > 4)
    fleet.submit("behind", 11, 4, robot="r2")
    fleet.wait(lambda: fleet.ledger.reservations["r2"].waiting_for == ("r1",))
    fleet.kill("r2")
    if lost_first:
        fleet.wait(lambda: fleet.ledger.reservations["r2"].plan.lost)
        assert fleet.ledger.reservations["r2"].plan.claims
    if restarts:
        fleet.kill("r1")
        fleet.start("r1")
        fleet.wait(fleet.whole)
    fleet.answer({"version": 1, "id": "cancel", "op": "cancel", "task": "through"})
    fleet.wait(lambda: fleet.ledger.reservations["r2"].plan.lost)
    fleet.submit("back", 0, 0, robot="r1")
    assert fleet.finish() == ["back"]


def test_robots_do_not_push_each_other_off_two_bays_in_one_zone():
    bays = Place("a", 5, 0, kind="parking"), Place("b", 6, 4, kind="parking")
    scenario = on_floor(
        robots_at((0, 0), (11, 4)), places=bays, building=Building(zones=(bridge(),))
    )
    fleet = TrackedFleet(scenario)
    fleet.run(40)
    assert sum(machine.body.driven for machine in fleet.machines.values()) < 12
    assert most_inside(fleet, bridge()) == 1


def test_a_robot_whose_scenario_lacks_the_zone_keeps_to_it_too():
    tasks = [Task("east", 11, 0, robot="r1"), Task("west", 0, 4, robot="r2")]
    scenario = on_floor(
        robots_at((0, 0), (11, 4)), tasks, building=Building(zones=(bridge(),)), **GROUNDS["map"]
    )
    fleet = TrackedFleet(scenario, start=False)
    fleet.start("r1")
    fleet.start("r2", replace(scenario, building=Building(zones=())))
    assert (fleet.finish(), most_inside(fleet, bridge())) == (["east", "west"], 1)


def restarted_with(zones, scenario, late=()):
    """A fleet that ran on the scenario, and now runs with these zones and without `late`."""
    fleet = TrackedFleet(scenario, durable=True)
    fleet.run(1)
    for name in list(fleet.processes):
        fleet.kill(name)
    for name in fleet.machines.keys() - set(late):
        fleet.start(name, replace(scenario, building=Building(zones=zones)))
    fleet.wait(fleet.whole)
    return fleet


def test_a_lower_limit_holds_for_a_robot_that_was_inside_before():
    robots = robots_at((0, 0), (5, 0), (6, 4))
    fleet = restarted_with(
        (bridge(),), on_floor(robots, building=Building(zones=(bridge(2),)), **GROUNDS["map"])
    )
    fleet.submit("stay", 6, 4, robot="r3", dwell=15)
    fleet.submit("leave", 11, 0, robot="r2")
    fleet.submit("across", 11, 2, robot="r1")
    assert fleet.finish() == ["across", "leave", "stay"]
    assert most_inside(fleet, bridge()) == 2


def test_a_new_zone_counts_an_absent_robot_that_stands_in_it():
    scenario = on_floor(robots_at((0, 0), (0, 4), (6, 4)), **GROUNDS["map"])
    fleet = restarted_with((bridge(),), scenario, late=["r3"])
    fleet.submit("across", 11, 0, robot="r1")
    fleet.wait(lambda: "is absent and has a place in bridge" in str(fleet.status()["problems"]))
    assert (fleet.finish(), most_inside(fleet, bridge())) == ([], 1)


def test_an_absent_robot_does_not_keep_a_zone_that_has_moved_away_from_it():
    moved = replace(bridge(), corners=((1.5, -1), (3, -1), (3, 5), (1.5, 5)))
    scenario = on_floor(
        robots_at((0, 0), (0, 4), (6, 4)), building=Building(zones=(bridge(),)), **GROUNDS["map"]
    )
    fleet = restarted_with((moved,), scenario, late=["r3"])
    fleet.submit("across", 11, 0, robot="r1")
    assert fleet.finish() == ["across"]


def test_a_robot_that_needs_charge_is_not_driven_off_a_charger_in_a_zone():
    low, passer = robots_at((5, 4), (0, 0))
    low = replace(low, range=100, battery=0.1, charge_time=40)
    places = (Place("plug", 5, 4, kind="charger"),)
    scenario = on_floor(
        (low, passer), places=places, building=Building(zones=(bridge(),)), **GROUNDS["map"]
    )
    fleet = TrackedFleet(scenario)
    fleet.wait(lambda: fleet.ledger.robots["r1"].docked)
    fleet.submit("across", 11, 0, robot="r2")
    fleet.wait(lambda: fleet.machines["r1"].body.driven > 0)
    assert fleet.machines["r1"].body.battery.level > 0.35
    assert fleet.finish() == ["across"]


def test_a_team_that_has_no_room_in_a_zone_does_not_do_its_task_from_afar():
    robots = robots_at((0, 0), (11, 4))
    wide = replace(bridge(), corners=((1, -3), (10, -3), (10, 7), (1, 7)))
    fleet = TrackedFleet(
        on_floor(robots, [Task("beam", 5, 2, robots=2)], building=Building(zones=(wide,)))
    )
    assert fleet.finish() == []
    assert "has a place in bridge" in fleet.task("beam")["reason"]
