"""A fleet that has done all that it can says for want of which robots it can do no more."""

from dataclasses import replace

import pytest

from etlp_ros.analysis.runs.journal import Journal
from etlp_ros.fleet.operator.requests import pause_request, retire_request
from etlp_ros.world.model import Task
from support.fleet import LEASE, Fleet, row_of_robots
from support.jobs import ORDER, JobFleet


def journal_of(fleet):
    journal = Journal()
    for kind in ("task", "epoch", "robot", "settled"):
        for event in fleet.audit.events(kind):
            journal.add_event(event)
    return journal.settled, journal.missed


def fleet_without_r3(task):
    scenario = row_of_robots(3, [task])
    welder = replace(scenario.robots[2], capabilities=frozenset({"weld"}))
    fleet = Fleet(replace(scenario, robots=(*scenario.robots[:2], welder)))
    fleet.cut_off("r3")
    fleet.run(4 * LEASE)
    return fleet


@pytest.mark.parametrize(
    "needs", [{"robot": "r3"}, {"requires": frozenset({"weld"})}, {"robots": 3}]
)
def test_a_robot_that_a_task_needs_is_missed_until_it_is_back(needs):
    fleet = fleet_without_r3(Task("t", 10, 20, **needs))
    assert journal_of(fleet) == (True, ("r3",))
    fleet.heal()
    fleet.wait(fleet.done)
    fleet.settle()
    assert journal_of(fleet) == (True, ())


def test_a_robot_that_could_not_help_is_not_missed():
    fleet = fleet_without_r3(Task("t", 10, 20, requires=frozenset({"fly"})))
    assert journal_of(fleet) == (True, ())


def test_a_retired_robot_is_not_missed():
    fleet = fleet_without_r3(Task("t", 10, 20, robot="r3"))
    fleet.wait(lambda: fleet.answer(retire_request("r3"))["ok"])
    fleet.run(1)
    assert journal_of(fleet) == (True, ())


def test_a_robot_that_is_back_but_cannot_start_yet_is_not_missed():
    fleet = fleet_without_r3(Task("t", 10, 20, robot="r3"))
    fleet.wait(lambda: fleet.answer(pause_request())["ok"])
    fleet.heal()
    fleet.run(4 * LEASE)
    assert journal_of(fleet) == (False, ())


def test_a_lost_carrier_is_missed():
    fleet = JobFleet(3, [ORDER])
    fleet.carry()
    fleet.kill("r1")
    fleet.run(4 * LEASE)
    assert journal_of(fleet) == (True, ("r1",))
