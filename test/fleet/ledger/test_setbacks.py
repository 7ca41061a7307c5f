"""Brief faults and lost poses, in the simulated fleet."""

from dataclasses import replace
from itertools import pairwise

import pytest

from etlp_ros.fleet.effects import Act, Drive
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Step, Task
from support.fleet import Fleet, row_of_robots


def aborting(fleet, robots, seconds):
    """For so long, these robots' navigators give up on every goal. Returns when each was set."""
    end, record, drives = fleet.time + seconds, fleet.watch, []

    def watch(name, effect):
        record(name, effect)
        if isinstance(effect, Drive) and name in robots and fleet.time < end:
            drives.append(fleet.time)
            fleet.after(0.1, lambda: fleet.tell(name, "failed", "Nav2 gave up"))

    fleet.watch = watch
    return drives


@pytest.mark.parametrize("queue", ["cost", "oldest"])
@pytest.mark.parametrize(("robots", "tasks"), [(1, 1), (1, 12), (4, 1), (4, 12)])
@pytest.mark.parametrize("seconds", [8, 28])
def test_a_brief_fault_of_every_robot_loses_no_task(robots, tasks, seconds, queue):
    fleet = Fleet(row_of_robots(robots, queue=queue))
    aborting(fleet, fleet.machines, seconds)
    for number in range(tasks):
        fleet.submit(f"t{number}", 3 + number % 4, number // 4)
    fleet.settle(300)
    assert len(fleet.done()) == tasks


def test_a_task_that_keeps_failing_waits_longer_each_time_and_rests_no_robot():
    fleet = Fleet(row_of_robots(1, max_tries=4, retry_delay=1))
    drives = aborting(fleet, ["r1"], 1000)
    fleet.submit("t", 5)
    fleet.run(3)
    assert fleet.task("t")["reason"] == "to be tried again in 4 s: r1 gave up: Nav2 gave up"
    assert fleet.robot("r1")["state"] == "idle"
    fleet.settle()
    assert [round(b - a) for a, b in pairwise(drives)] == [1, 5, 12]
    assert fleet.task("t")["state"] == "failed"


def test_a_robot_that_fails_at_task_after_task_rests_while_the_others_work():
    fleet = Fleet(row_of_robots(2))
    drives = aborting(fleet, ["r1"], 1000)
    for number in range(30):
        fleet.submit(f"t{number}", 4, number, dwell=2)
    fleet.run(1)
    assert fleet.robot("r1")["state"] == "resting"
    assert "r1 has failed at 2 tasks in a row" in fleet.status()["problems"][0]
    fleet.settle(400)
    assert [robot for _, robot in fleet.done()] == ["r2"] * 30
    assert len(drives) < 10


def test_a_robot_whose_actions_fail_rests_too_until_one_succeeds():
    fleet = Fleet(replace(row_of_robots(1), platform="topics"))
    for number in range(5):
        fleet.submit(f"t{number}", 0, action="pick")
    for count, ok in enumerate([False, False, True, False, True], 1):
        fleet.wait(lambda count=count: len({a.id for _, _, a in fleet.of_kind(Act)}) == count)
        fleet.tell("r1", "action_result", fleet.of_kind(Act)[-1][2].id, ok, "jammed")
        fleet.run(0.5)
        assert (fleet.robot("r1")["state"] == "resting") == (count == 2)


def test_a_robot_with_a_load_waits_between_its_tries_too():
    steps = Step(1, 0, action="pick"), Step(9, 0)
    fleet = Fleet(row_of_robots(1, [Task("t", steps=steps)]))
    fleet.wait(lambda: fleet.of_kind(Act))
    aborting(fleet, ["r1"], 8)
    fleet.settle()
    assert fleet.done() == [("t", "r1")]


@pytest.mark.parametrize(
    ("busy", "traffic"),
    [(None, False), (None, True), ("driving", False), ("driving", True), ("dwelling", False)],
)
def test_a_robot_with_no_pose_holds_takes_and_completes_nothing(busy, traffic):
    fleet = Fleet(replace(row_of_robots(3, max_tries=1), traffic=traffic))
    if busy:
        fleet.submit("held", 0, 3, dwell=2)
        fleet.wait(lambda: fleet.member("r1").summary()["state"] == busy)
    fleet.machines["r1"].body.stuck = True
    fleet.run(0.3)
    fleet.tell("r1", "lose_pose", "/r1/odom has stopped")
    fleet.run(1.5)
    assert (fleet.robot("r1")["state"], fleet.robot("r1")["task"]) == ("no_pose", None)
    assert fleet.status()["problems"][0].endswith("/r1/odom has stopped")
    fleet.submit("near", -1, -2)
    fleet.submit("mine", 1, -5, robot="r1")
    fleet.run(60)
    assert dict(fleet.done()).keys() == ({"near", "held"} if busy else {"near"})
    assert "r1" not in dict(fleet.done()).values()
    assert fleet.task("mine")["reason"] == "waiting for r1, which has no fresh pose"
    fleet.machines["r1"].body.stuck = False
    fleet.displace("r1", Pose(5, -9))
    fleet.settle()
    assert ("mine", "r1") in fleet.done()


def test_a_blink_costs_a_robot_nothing():
    fleet = Fleet(row_of_robots(2))
    fleet.submit("t", 0, 3)
    fleet.run(1)
    fleet.tell("r1", "lose_pose", "a late pose")
    fleet.settle()
    assert [robot for _, robot in fleet.drives("t")] == ["r1"]


def test_a_near_miss_gives_the_distance_and_names_the_key():
    fleet = Fleet(replace(row_of_robots(1, max_tries=1, progress_timeout=4), platform="topics"))
    fleet.machines["r1"].body.stuck = True
    fleet.submit("t", 0.22)
    fleet.settle()
    assert "0.22 m from the goal, and arrival_radius is 0.15" in fleet.task("t")["reason"]
