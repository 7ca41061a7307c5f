"""A battery that stops short of what one task needs does not stop the other work."""

import random
from dataclasses import replace

import pytest

from etlp_ros.fleet.work.energy import plateau
from etlp_ros.motion.battery import Battery
from etlp_ros.sim.fleet.body import Body
from etlp_ros.sim.fleet.machine import Machine
from etlp_ros.world.model import Place, Task
from support.fleet import Fleet, row_of_robots

PATIENCE = 10.0
PLUG = Place("plug", 0.0, 0.0, kind="charger")
LONG = Task("long", 48, 0)
"""There and back, it needs 99%."""


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(plateau, "PATIENCE", PATIENCE)


class Worn(Battery):
    """It fills at the usual rate up to `top`, and at `creep` of that rate from there."""

    top = 1.0
    creep = 0.0

    def charge(self, seconds):
        before = self.level
        super().charge(seconds)
        if self.level > self.top:
            self.level = max(before, self.top) + self.creep * seconds / self.charge_time


def fleet_of(levels, top, tasks=(), places=(PLUG,), creep=0.0):
    """The battery of r1 is worn."""
    scenario = row_of_robots(len(levels), tasks)
    robots = tuple(
        replace(robot, range=100.0, charge_time=20.0, battery=level, speed=4.0)
        for robot, level in zip(scenario.robots, levels, strict=True)
    )
    scenario = replace(scenario, robots=robots, places=places)
    fleet = Fleet(scenario, start=False)
    fleet.worn = Worn(levels[0], 100.0, 20.0)
    fleet.worn.top = top
    fleet.worn.creep = creep
    body = Body(robots[0], scenario, 0.0)
    body.battery = fleet.worn
    fleet.machines["r1"] = Machine(scenario, body, None)
    for robot in robots:
        fleet.start(robot.name)
    fleet.wait(fleet.whole)
    return fleet


def do_short_tasks(fleet):
    """One may wait for the stall to show. The others wait for nothing."""
    waits = []
    for number in range(4):
        start = fleet.time
        fleet.submit(f"short{number}", 1)
        fleet.wait(lambda number=number: len(fleet.done()) > number, 3 * PATIENCE)
        waits.append(fleet.time - start)
        fleet.run(2)
    assert sorted(waits)[-2] < 2


@pytest.mark.parametrize("says_charging", [True, False])
@pytest.mark.parametrize(
    ("level", "top", "creep"),
    [(0.97, 0.97, 0), (0.5, 0.8, 0), (0.5, 0.0, 0), (0.1, 0.3, 0), (0.6, 0.6, 0.02)],
    ids=["nearly full", "a limit", "a dead charger", "below battery_recovered", "a creep"],
)
def test_other_work_goes_on_and_the_task_says_why(monkeypatch, says_charging, level, top, creep):
    fleet = fleet_of([level], top, [LONG], creep=creep)
    if not says_charging:
        member = type(fleet.member("r1"))
        observe = member.observe_battery
        monkeypatch.setattr(member, "observe_battery", lambda *given: observe(*given[:3]))
    fleet.run(1)
    do_short_tasks(fleet)
    fleet.settle(3 * PATIENCE)
    assert fleet.task("long")["reason"].startswith("too far: the battery of r1 stops gaining at")


def test_a_task_that_the_ceiling_covers_is_done_beside_one_that_it_does_not():
    fleet = fleet_of([0.5], 0.92, [LONG, Task("middling", 44, 0)])
    fleet.wait(fleet.done, 60)
    assert fleet.done() == [("middling", "r1")]


def test_the_long_task_is_done_once_the_charger_is_mended():
    fleet = fleet_of([0.5], 0.0, [LONG])
    fleet.settle()
    fleet.worn.top = 1.0
    fleet.wait(fleet.done, 60)


def test_a_robot_that_says_it_is_charged_where_there_is_no_charger_works_too(monkeypatch):
    monkeypatch.setattr(Body, "charging", True)
    fleet = fleet_of([0.5], 0.0, [LONG], places=())
    fleet.run(1)
    do_short_tasks(fleet)


def test_a_low_robot_that_gains_nothing_leaves_the_charger_to_another():
    fleet = fleet_of([0.05, 0.19], 0.0, [Task("mine", 1, 0, robot="r1"), Task("any", 10, 0)])
    fleet.run(PATIENCE - 2)
    assert fleet.robot("r1")["place"] == "plug"
    fleet.wait(fleet.done, 60)
    assert fleet.done() == [("any", "r2")]


def test_a_task_names_the_low_battery_that_does_not_gain():
    fleet = fleet_of([0.05], 0.0, [Task("t", 0.5, 0)])
    fleet.run(2 * PATIENCE)
    assert fleet.task("t")["reason"].endswith("does not gain")


def test_a_robot_leaves_a_dead_charger_for_another_and_does_the_long_task():
    other = Place("other", 4.0, 0.0, kind="charger")
    fleet = fleet_of([0.5], 0.0, [LONG], places=(PLUG, other))
    fleet.wait(lambda: fleet.machines["r1"].body.x > 3, 2 * PATIENCE)
    assert not fleet.audit.events("settled")
    fleet.worn.top = 1.0
    fleet.wait(fleet.done, 60)


def test_a_charger_that_is_out_of_reach_is_no_way_out_of_a_dead_one():
    other = Place("other", -90.0, 0.0, kind="charger")
    fleet = fleet_of([0.5], 0.0, [LONG], places=(PLUG, other))
    fleet.settle(3 * PATIENCE)
    assert "stops gaining at 50%" in fleet.task("long")["reason"]


@pytest.mark.parametrize("seed", range(5))
def test_noise_neither_hides_a_plateau_nor_ends_it(seed):
    noise = random.Random(seed)
    watch = plateau.PlateauWatch(None)
    ceilings = []
    for second in range(2000):
        charger = "plug" if second % 200 else None
        watch.observe(charger, 0.8 + noise.uniform(-0.02, 0.02), second, has_choice=False)
        ceilings.append(watch.ceiling)
    assert all(ceilings[100:])


def test_a_ceiling_is_forgotten_an_hour_after_the_robot_left_the_charger():
    watch = plateau.PlateauWatch(None)
    for charger, time, ceiling in [("plug", 0, None), ("plug", 11, 0.5), (None, 3600, 0.5)]:
        watch.observe(charger, 0.5, time, has_choice=False)
        assert watch.ceiling == ceiling
    watch.observe(None, 0.5, 3611, has_choice=False)
    assert watch.ceiling is None
