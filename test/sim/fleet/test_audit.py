"""The audit works out for itself why a task may be left undone."""

from dataclasses import replace

import pytest

from etlp_ros.fleet.effects import Act, Drive
from etlp_ros.fleet.ledger import availability
from etlp_ros.fleet.ledger.commands import Arrive, Submit
from etlp_ros.fleet.ledger.transitions import apply
from etlp_ros.fleet.work.stops.actions import Actions
from etlp_ros.sim.fleet.audit import Audit
from etlp_ros.sim.fleet.violation import Violation
from etlp_ros.world.model import Robot, Task
from support.fleet import Fleet, row_of_robots
from support.ledgers import expire, grant, ledger_of, submit

BEAM = Task("beam", 1, 0, action="lift", robots=2)
VISIT = Task("visit", 2, 0, robot="bob")


def check_end(ledger, tasks, running, *, seen=()):
    """The audit has seen these robots reach the beam."""
    audit = Audit(exclusive=True)
    for name in seen:
        audit.see_drive(name, Drive(BEAM), 0.0)
        audit.see_arrival(name, Drive(BEAM))
    robots = [Robot(name, capabilities=frozenset(["arm"])) for name in running]
    audit.check_end([ledger], tasks, robots, set())


@pytest.fixture
def interrupted():
    """Ann was lost while she lifted the beam with Bob, for whom another task waits."""
    ledger = ledger_of("ann", "bob", "cat")
    submit(ledger, BEAM, "ann", "bob")
    apply(ledger, [Arrive(name, grant(ledger, name)) for name in ("ann", "bob")])
    apply(ledger, [expire("ann"), Submit("visit", VISIT)])
    return ledger


def test_a_robot_is_excused_while_it_shares_a_load_with_one_that_is_lost(interrupted):
    check_end(interrupted, [BEAM, VISIT], ["bob", "cat"], seen=["ann", "bob"])
    with pytest.raises(Violation, match="beam was left undone"):
        check_end(interrupted, [BEAM, VISIT], ["ann", "bob", "cat"], seen=["ann", "bob"])


def test_a_load_that_no_body_was_seen_to_reach_is_no_excuse(interrupted):
    with pytest.raises(Violation, match="ann, which cannot be carrying anything"):
        check_end(interrupted, [BEAM, VISIT], ["bob", "cat"], seen=["bob"])


def test_a_ledger_that_keeps_a_robot_waiting_for_no_reason_is_caught(monkeypatch):
    monkeypatch.setattr(availability, "awaits_team", lambda *_: True)
    ledger = ledger_of("bob")
    apply(ledger, [Submit("visit", VISIT)])
    with pytest.raises(Violation, match="visit was left undone"):
        check_end(ledger, [VISIT], ["bob"])


@pytest.mark.parametrize("kept", [{"requires": frozenset(["arm"])}, {"robots": 9}])
def test_a_ledger_that_is_wrong_about_a_robot_or_a_task_is_caught(kept):
    ledger = ledger_of("bob")
    apply(ledger, [Submit("visit", replace(VISIT, robot=None, **kept))])
    with pytest.raises(Violation, match="visit was left undone"):
        check_end(ledger, [VISIT], ["bob"])


def lose_power_as_an_action_ends():
    """A lone robot stores that the action is over, and its power goes before it says anything."""
    task = Task("pick", 1, 0, action="pick")
    fleet = Fleet(row_of_robots(1, [task]), durable=True)
    fleet.wait(lambda: fleet.goal("r1"))
    fleet.run(0.5)
    fleet.machines["r1"].storage.power_fails = True
    fleet.wait(lambda: not fleet.processes)
    fleet.start("r1")
    fleet.wait(fleet.done)
    assert not fleet.of_kind(Act)
    fleet.audit.check_end([fleet.ledger], [task], fleet.scenario.robots, set())


def test_a_simulated_action_counts_although_the_power_goes_but_only_if_it_ran(monkeypatch):
    lose_power_as_an_action_ends()
    monkeypatch.setattr(Actions, "ask", lambda self, act, now: self.answers.update({act.id: None}))
    with pytest.raises(Violation, match="skipped a step"):
        lose_power_as_an_action_ends()
