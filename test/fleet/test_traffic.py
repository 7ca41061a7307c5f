"""Whole fleets that share a floor."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from etlp_ros.fleet.effects import ReleasePath, Send, Stop
from etlp_ros.fleet.operator import requests
from etlp_ros.world.geometry import Pose
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.model import Place, Policy, Task
from support.traffic import TrackedFleet, drawn_floor, drawn_lanes, on_floor, robots_at

DEAD_END = ("#########", "#.#######", "#.......#", "#.#######", "#.#######", "#########")
PASSING_PLACE = ("###########", "#.........#", "#######.###", "###########")
LOOP = ("#############", "#...........#", "#.#########.#", "#...........#", "#############")
CORRIDOR = ("###########", "#.........#", "###########")
RING = [(0, 0), (6, 0), (6, 6), (0, 6)]
GROUNDS = pytest.mark.parametrize("ground", ["floor", "lanes"])


def drawn(ground, rows):
    return {ground: (drawn_floor if ground == "floor" else drawn_lanes)(*rows)}


def one_way(corners):
    """A ring of lanes."""
    edges = [(n, (n + 1) % len(corners)) for n in range(len(corners))]
    return Lanes(np.array(corners, float), np.array(edges))


def goals(*points, **fields):
    """A task for each robot in turn."""
    return [Task(f"t{n}", x, y, robot=f"r{n}", **fields) for n, (x, y) in enumerate(points, 1)]


def said(fleet, since=0.0):
    """The kinds of message that robots have sent each other."""
    sends = (send for time, _, send in fleet.of_kind(Send) if time > since)
    return [send.body for send in sends if send.topic in ("ledger", "replies")]


@pytest.mark.parametrize("drive", ["omni", "differential"])
def test_robots_of_all_sizes_swap_sides_on_an_open_floor(drive):
    starts = [(3.03, 0.11), (-2.9, 0.07), (0.2, 3.1), (0.13, -3.3)]
    robots = robots_at(*starts, drive=drive)
    robots = [replace(r, radius=0.15 * n, speed=0.7 * n) for n, r in enumerate(robots, 1)]
    ends = [starts[1], starts[0], starts[3], starts[2]]
    fleet = TrackedFleet(on_floor(robots, goals(*ends)))
    assert len(fleet.finish()) == 4
    assert fleet.logs("warning") == []


@GROUNDS
def test_two_robots_pass_in_a_corridor_by_its_one_niche(ground):
    scenario = on_floor(robots_at((1, 1), (9, 1)), goals((9, 1), (1, 1)))
    assert len(TrackedFleet(replace(scenario, **drawn(ground, PASSING_PLACE))).finish()) == 2


@GROUNDS
def test_a_robot_backs_out_so_that_idle_ones_can_leave_a_dead_end(ground):
    robots = robots_at((4, 2), (6, 2), (7, 2))
    fleet = TrackedFleet(on_floor(robots, goals((7, 2)), **drawn(ground, DEAD_END)))
    assert fleet.finish() == ["t1"]


def test_a_parked_robot_makes_way_and_goes_back():
    bay = Place("bay", 7, 1, kind="parking")
    scenario = on_floor(robots_at((1, 1), (7, 1)), places=(bay,), **drawn("lanes", PASSING_PLACE))
    fleet = TrackedFleet(scenario)
    fleet.wait(lambda: fleet.ledger.robots["r2"].docked)
    fleet.submit("far", 9, 1, robot="r1")
    assert fleet.finish() == ["far"]
    fleet.wait(lambda: fleet.position("r2") == (7, 1) and fleet.ledger.robots["r2"].docked)
    assert max(y for _, _, y in fleet.tracks["r2"]) > 1.6


@pytest.mark.parametrize("seed", range(4))
def test_on_a_well_formed_floor_parking_everybody_always_opens_a_way(seed, monkeypatch):
    monkeypatch.setattr("etlp_ros.traffic.jam.Jam.solve", lambda *_, **__: None)
    comb = ("###########", "#.#.#.#.###", "#.........#", "###########")
    bays = tuple(Place(f"bay{x}", x, 1, kind="parking") for x in (1, 3, 5, 7))
    rng = Random(seed)
    robots = robots_at(*((x, 2) for x in rng.sample(range(1, 10), 4)))
    tasks = goals(*((rng.randint(1, 9), 2) for _ in robots), dwell=1)
    fleet = TrackedFleet(on_floor(robots, tasks, places=bays, **drawn("lanes", comb)))
    assert len(fleet.finish()) == 4
    assert not any("gave up" in line for line in fleet.logs())


def test_a_coarse_lattice_misses_no_narrow_door():
    floor = drawn_floor(*["." * 60] * 60)
    floor.blocked[:, 300:304] = True
    floor.blocked[213:220, 300:304] = False
    fleet = TrackedFleet(
        on_floor(robots_at((27, 18), (33, 24)), goals((33, 24), (27, 18)), floor=floor)
    )
    assert len(fleet.finish()) == 2


def test_one_way_lanes_are_kept_to_also_by_robots_that_make_way():
    lanes = one_way(RING)
    fleet = TrackedFleet(on_floor(robots_at((3.3, 0), (6, 3)), goals((1.2, 0)), lanes=lanes))
    assert fleet.finish() == ["t1"]
    for track in fleet.tracks.values():
        angles = np.unwrap([math.atan2(y - 3, x - 3) for _, x, y in track])
        assert np.diff(angles).min() > -1e-6
        assert angles[-1] - angles[0] > 4


@pytest.mark.parametrize("behind", [(), ((1, 0),)])
def test_of_two_robots_too_near_a_merge_one_backs_up(behind):
    robots = robots_at(*behind, (6.35, -0.35), (5.5, 0))
    fleet = TrackedFleet(on_floor(robots, goals((6, 6)), lanes=one_way(RING)))
    assert fleet.finish() == ["t1"]


def test_a_robot_that_waits_for_its_team_makes_way_and_comes_back():
    task = Task("lift", 6, 2, robots=2, dwell=1, requires=frozenset(["lift"]))
    near, far, *idle = robots_at((6, 1.5), (0, 3), (6, 0.6), (5.4, 0), (4.5, 0), (3.6, 0))
    team = [replace(robot, capabilities=task.requires) for robot in (near, far)]
    fleet = TrackedFleet(on_floor([*team, *idle], [task], lanes=one_way(RING)))
    assert fleet.finish() == ["lift"]
    assert not any("gave up" in line for line in fleet.logs())
    assert max(math.dist(fleet.position(name), (6, 2)) for name in ("r1", "r2")) < 2


def test_the_lost_robot_that_hems_in_those_in_the_way_is_named():
    fleet = TrackedFleet(on_floor(robots_at((0, 3), (6, 3), (6, 4)), lanes=one_way(RING)))
    fleet.kill("r3")
    fleet.submit("t", 6, 3, robot="r1")
    assert fleet.finish() == []
    assert "blocked by r3, which is absent" in fleet.task("t")["reason"]


def test_tasks_at_one_place_take_turns_and_the_wait_is_no_failure():
    fleet = TrackedFleet(on_floor(robots_at((0, 0), (9, 0)), goals((3, 0), (3, 0), dwell=10)))
    fleet.wait(lambda: fleet.ledger.robots["r1"].itinerary.stage == "arrived")
    fleet.run(6)
    assert fleet.robot("r2")["waiting_for"] == ["r1"]
    assert math.dist(fleet.position("r2"), (3, 0)) < 2
    assert fleet.finish() == ["t1", "t2"]
    assert not any("gave up" in line for line in fleet.logs())
    waits = [event["waiting_for"] for event in fleet.audit.events("traffic")]
    assert ["r1"] in waits


@pytest.mark.parametrize("ground", [{}, drawn("floor", LOOP), drawn("lanes", LOOP)])
def test_a_team_stands_round_its_place(ground):
    task = Task("lift", 6, 1, robots=3, dwell=1)
    fleet = TrackedFleet(on_floor(robots_at((1, 1), (1, 2), (1, 3)), [task], **ground))
    assert fleet.finish() == ["lift"]
    gaps = [math.dist(fleet.position(name), (6, 1)) for name in fleet.tracks]
    assert max(gaps) < (2.5 if ground else 0.5)


def test_a_team_lines_up_where_the_first_of_it_shuts_the_way():
    task = Task("lift", 9, 1, robots=2, dwell=1, requires=frozenset(["lift"]))
    robots = robots_at((1, 1), (2, 1), (8.3, 1), (9.1, 1), capabilities=task.requires)
    robots = (*robots[:2], *(replace(idle, capabilities=frozenset()) for idle in robots[2:]))
    fleet = TrackedFleet(on_floor(robots, [task], **drawn("floor", CORRIDOR)))
    assert fleet.finish() == ["lift"]
    assert min(fleet.position(name)[0] for name in ("r1", "r2")) > 6


def test_robots_that_start_overlapping_are_warned_and_move_apart():
    robots = robots_at((0, 0), (0, 0), (0.3, 0), (-0.2, 0.1))
    fleet = TrackedFleet(on_floor(robots, goals((5, 0))))
    fleet.run(4)
    assert fleet.finish(since=fleet.time) == ["t1"]
    assert any("too near" in line for line in fleet.logs("warning"))


def test_a_robot_going_on_to_its_next_step_or_a_new_task_says_no_stand():
    fleet = TrackedFleet(on_floor(robots_at((0, 0), (0, 30), (0, 40))))
    fleet.submit("far", 12, 0)
    fleet.wait(lambda: fleet.position("r1")[0] > 2)
    serial = fleet.ledger.reservations["r1"].serial
    fleet.submit("urgent", 6, 3, priority=5, robot="r1")
    fleet.wait(lambda: fleet.done())
    assert fleet.done() == [("urgent", "r1")]
    assert fleet.ledger.reservations["r1"].serial == serial + 1


def convoy(rows, **policy):
    """r1 leads r2 along the top of the floor, and r3 is far from both."""
    robots = robots_at((3, 1), (1, 1), (1, 3) if len(rows) > 3 else (1, 9))
    scenario = on_floor(robots, lanes=drawn_lanes(*rows), **policy)
    fleet = TrackedFleet(scenario)
    fleet.submit("first", len(rows[0]) - 2, 1, robot="r1")
    fleet.submit("second", len(rows[0]) - 3, 1, robot="r2")
    fleet.wait(lambda: fleet.position("r1")[0] > 4)
    return fleet


@pytest.mark.parametrize("fault", ["killed", "cut off", "paused", "stuck", "never seen at rest"])
def test_a_robot_that_waits_behind_one_that_stops_goes_round(fault):
    fleet = convoy(LOOP)
    if fault == "killed":
        fleet.kill("r1")
    elif fault == "cut off":
        fleet.cut_off("r1")
    elif fault == "paused":
        fleet.answer(requests.pause_request("r1"))
    elif fault == "stuck":
        fleet.machines["r1"].body.stuck = True
    else:
        fleet.machines["r1"].body.stall(1000, fleet.time)
    fleet.wait(lambda: ("second", "r2") in fleet.done())
    assert fleet.clearance() > 0
    assert max(y for _, _, y in fleet.tracks["r2"]) == 3


def test_a_way_shut_by_a_lost_robot_is_reported_and_opens_when_it_is_retired():
    fleet = convoy(CORRIDOR)
    fleet.kill("r1")
    fleet.wait(
        lambda: (
            fleet.leader
            and "r2 is blocked by r1, which is absent"
            in fleet.member(fleet.leader).status()["problems"]
        )
    )
    assert fleet.finish() == []
    assert "blocked by r1, which is absent" in fleet.task("second")["reason"]
    assert fleet.task("second")["state"] == "failed"
    fleet.answer(requests.retire_request("r1", "retire"))
    fleet.submit("third", 9, 1, robot="r2")
    fleet.wait(lambda: ("third", "r2") in fleet.done())


def test_a_swap_that_cannot_be_done_fails_and_names_the_robot_in_the_way():
    fleet = TrackedFleet(
        on_floor(robots_at((1, 1), (5, 1)), goals((9, 1)), **drawn("floor", CORRIDOR))
    )
    assert fleet.finish() == []
    assert "blocked by r2, which cannot make way" in fleet.task("t1")["reason"]


def test_a_robot_that_is_put_on_the_path_of_another_is_driven_round():
    fleet = TrackedFleet(on_floor(robots_at((0, 0), (5, 5)), goals((14, 0))))
    fleet.wait(lambda: fleet.position("r1")[0] > 1)
    fleet.displace("r2", Pose(9, 0))
    assert fleet.finish(since=fleet.time + 0.01) == ["t1"]


def test_a_robot_that_is_moved_while_it_drives_plans_again_from_there():
    fleet = TrackedFleet(
        on_floor(robots_at((1, 1), (6, 3)), goals((11, 1)), **drawn("floor", LOOP))
    )
    fleet.wait(lambda: fleet.position("r1")[0] > 3)
    fleet.displace("r1", Pose(3, 3))
    assert fleet.finish(since=fleet.time + 0.01) == ["t1"]


def test_all_robots_restart_in_mid_drive_from_their_disks():
    scenario = on_floor(robots_at((1, 1), (9, 1), drive="differential"), goals((9, 1), (1, 1)))
    fleet = TrackedFleet(replace(scenario, **drawn("floor", PASSING_PLACE)), durable=True)
    fleet.wait(lambda: fleet.position("r1")[0] > 3)
    for name in ("r1", "r2"):
        fleet.cut_power(name)
        fleet.start(name)
    fleet.wait(lambda: len(fleet.done()) == 2)
    assert fleet.clearance() > 0


def test_a_robot_whose_scenario_has_no_traffic_keeps_the_fleets_rules():
    scenario = on_floor(robots_at((0, 0), (8, 0)), goals((8, 0), (0, 0)))
    fleet = TrackedFleet(scenario, start=False)
    fleet.start("r1", replace(scenario, traffic=False))
    fleet.start("r2")
    fleet.wait(fleet.whole)
    assert len(fleet.finish()) == 2


def test_a_robot_does_not_make_way_through_a_wall_that_another_does_not_know():
    """The founder has no map, so the fleet has none, and r2 keeps its own."""
    task = Task("here", 5, 1, robot="r1")
    scenario = on_floor(robots_at((1, 1), (5, 1)), [task], **drawn("floor", CORRIDOR))
    fleet = TrackedFleet(scenario, start=False)
    fleet.start("r1", replace(scenario, floor=None))
    fleet.start("r2")
    fleet.wait(fleet.whole)
    assert fleet.finish() == []


def test_a_minority_stands_still_even_with_partition_all():
    scenario = on_floor(robots_at((0, 0), (0, 3), (0, 6)), policy=Policy(partition="all"))
    fleet = TrackedFleet(scenario)
    fleet.submit("far", 30, 0, robot="r1")
    fleet.cut_off("r1")
    fleet.run(20)
    assert fleet.position("r1")[0] < 4
    assert any("acts as `majority`" in line for line in fleet.logs("warning"))


def test_a_follower_loses_only_time_if_no_answer_reaches_it(monkeypatch):
    monkeypatch.setattr(
        "etlp_ros.fleet.work.motion.pilot.Pilot.answer", lambda pilot, reservation: None
    )
    scenario = on_floor(
        robots_at((2, 1), (1, 1)), goals((9, 1), (8, 1)), **drawn("lanes", CORRIDOR)
    )
    fleet = TrackedFleet(scenario)
    assert len(fleet.finish()) == 2
    assert "ProgressQuery" in {body["body"]["type"] for body in said(fleet)}


def test_a_fleet_at_rest_says_nothing_about_traffic():
    fleet = TrackedFleet(on_floor(robots_at((0, 0), (4, 0), (9, 9)), goals((4, 0), (0, 0))))
    fleet.finish()
    fleet.run(3)
    rested, index = fleet.time, fleet.ledger.index
    fleet.run(20)
    assert fleet.ledger.index == index
    assert {(body["body"]["type"], "progress" in body) for body in said(fleet, rested)} == {
        ("AppendReply", False)
    }
    assert any("progress" in body for body in said(fleet))


def test_robots_with_no_radius_have_no_traffic():
    fleet = TrackedFleet(on_floor(robots_at((0, 0), (4, 0), radius=0), goals((4, 0), (0, 0))))
    fleet.settle()
    assert len(fleet.done()) == 2
    assert not (fleet.ledger.reservations or fleet.of_kind(ReleasePath | Stop))
