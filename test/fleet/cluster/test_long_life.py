"""Retiring, disks that come back, fill up or lose power, and what a fleet forgets."""

from dataclasses import replace

import pytest

from etlp_ros import limits
from etlp_ros.fleet.effects import Send, Stop
from etlp_ros.fleet.operator.requests import cancel_request, retire_request, submit_request
from etlp_ros.sim.fleet.disk import Disk
from support.fleet import LEASE, Fleet, row_of_robots


def settled(size, seed=0, *, durable=True, **policy):
    fleet = Fleet(row_of_robots(size, **policy), seed, durable=durable)
    fleet.settle()
    return fleet


def retire(fleet, *names, force=False):
    """The answer to the last request."""
    return [fleet.answer(retire_request(name, force=force)) for name in names][-1]


def fleets(fleet):
    return {process.member.membership.ledger.fleet for process in fleet.processes.values()}


def announced(fleet, **keys):
    events = (send.body for _, _, send in fleet.of_kind(Send) if send.topic == "events")
    return [event for event in events if keys.items() <= event.items()]


def left_alone_by_two_of_three():
    """r1 has been forced to go on, has done `pallet`, and is on its way to `far`."""
    fleet = settled(3)
    fleet.submit("pallet", 0, 15)
    fleet.submit("far", 0, 300)
    fleet.run(1)
    fleet.kill("r2")
    fleet.kill("r3")
    assert retire(fleet, "r2", "r3", force=True)["ok"]
    fleet.wait(fleet.done)
    fleet.run(LEASE)
    return fleet


@pytest.mark.parametrize("restarted", [False, True])
def test_retired_robots_that_return_with_their_disks_join_the_successor(restarted):
    fleet = left_alone_by_two_of_three()
    successor = fleet.ledger.fleet
    if restarted:
        fleet.kill("r1")
        fleet.start("r1")
    fleet.start("r2")
    fleet.start("r3")
    fleet.wait(fleet.whole, 3 * LEASE)
    fleet.run(10)
    assert (fleets(fleet), fleet.done()) == ({successor}, [("pallet", "r1")])
    assert restarted or fleet.goal("r1") == "far"


def test_a_fleet_revived_out_of_range_yields_as_soon_as_it_hears_its_successor():
    fleet = left_alone_by_two_of_three()
    successor, fleet.audit.exclusive = fleet.ledger.fleet, False
    fleet.cut_off("r1")
    fleet.start("r2")
    fleet.start("r3")
    fleet.run(4 * LEASE)
    fleet.tell("r2", "request", submit_request({"name": "new", "x": 20, "y": 1}))
    fleet.run(0.1)
    fleet.heal()
    fleet.wait(fleet.whole, 3 * LEASE)
    fleet.wait(lambda: len(fleet.done()) == 2)
    assert (fleets(fleet), [task for task, _ in fleet.done()]) == ({successor}, ["pallet", "new"])


def test_a_majority_is_retired_only_with_force():
    fleet = settled(3)
    fleet.kill("r2")
    fleet.kill("r3")
    refusal = retire(fleet, "r2", "r3")
    assert refusal["cause"] == "refused"
    assert all(words in refusal["error"] for words in ("1 of the 3", "r2, r3", "--force"))
    fleet.run(10 * LEASE)
    assert (fleet.leader, fleet.status()["missing"]) == (None, ["r2", "r3"])
    assert retire(fleet, "r2", force=True)["ok"]


@pytest.mark.parametrize("switched_off", [False, True])
def test_a_robot_with_an_old_log_founds_no_second_fleet(switched_off):
    everyone = row_of_robots(6)
    fleet = Fleet(replace(everyone, robots=everyone.robots[:3]), durable=True)
    fleet.submit("far", 0, 400)
    fleet.run(1)
    fleet.network.split({"r1"}, {f"r{n}" for n in range(2, 7)})
    if switched_off:
        fleet.kill("r1")
    for name in ("r4", "r5", "r6"):
        fleet.start(name, everyone)
    for name in ("r2", "r3"):
        fleet.run(5 * LEASE)
        fleet.kill(name)
    if switched_off:
        fleet.start("r1")
    fleet.run(5 * LEASE)
    for name in ("r2", "r3"):
        fleet.ask(retire_request(name), repeat=False)
    fleet.run(10 * LEASE)
    assert [name for name in fleet.processes if fleet.goal(name)] == ["r4"]


def test_half_of_the_voters_need_force_if_they_were_switched_off_too():
    """The other half may have retired them in turn, and gone on."""
    fleet = settled(2)
    fleet.kill("r1")
    fleet.kill("r2")
    fleet.start("r1")
    assert "switched off too" in retire(fleet, "r2")["error"]
    assert retire(fleet, "r2", force=True)["ok"]


def test_half_of_the_voters_need_force_if_the_other_half_could_have_dropped_one_of_them():
    """The leader takes the vote from one that has left. With one other, it is then a majority."""
    fleet = settled(4)
    leader = fleet.leader
    partner, leaver, stayer = (name for name in fleet.processes if name != leader)
    fleet.tell(leaver, "leave")
    fleet.wait(lambda: fleet.member(stayer).membership.ledger.robots[leaver].presence == "left")
    fleet.cut_off(leader, partner)
    fleet.wait(lambda: leaver not in fleet.processes)
    fleet.start(leaver)
    fleet.submit("only_they_know", 5)
    fleet.kill(leader)
    fleet.kill(partner)
    fleet.run(3 * LEASE)
    assert "may have changed who votes" in retire(fleet, leader, partner)["error"]


def test_no_fleet_is_founded_while_a_robot_that_may_know_more_is_missing():
    fleet = settled(5, durable=False)
    fleet.cut_off("r5")
    for name in ("r2", "r3", "r4"):
        fleet.kill(name)
        fleet.start(name)
    fleet.run(10 * LEASE)
    assert (fleet.leader, fleet.member("r1").status()["missing"]) == (None, ["r5"])
    fleet.heal()
    fleet.wait(fleet.whole)


def test_no_fleet_is_founded_while_fewer_than_half_of_the_voters_are_gone():
    """Those left are a majority, which is only kept from electing a leader for now."""
    fleet = settled(3, durable=False)
    before = fleets(fleet)
    fleet.network.undiscovered = {"r1", "r2", "r3"}
    fleet.kill(fleet.leader)
    fleet.start("r1")
    fleet.run(10 * LEASE)
    fleet.network.undiscovered.clear()
    fleet.wait(fleet.whole)
    assert fleets(fleet) == before


@pytest.mark.parametrize("forks", [0, 3])
def test_no_age_of_disk_repeats_work(monkeypatch, forks):
    monkeypatch.setattr(limits, "FINISHED_KEPT", 5)
    monkeypatch.setattr(limits, "RECEIPTS_KEPT", 8)
    fleet = settled(2)
    fleet.submit("early", 1, 1)
    fleet.settle()
    fleet.submit("pallet", 5, 8)
    fleet.run(1)
    fleet.cut_off("r1")
    last = submit_request({"name": "last", "x": 1, "y": 1})
    fleet.tell("r1", "request", last)  # An entry that only this disk has.
    fleet.kill("r1")
    fleet.heal()
    assert retire(fleet, "r1")["ok"] and fleet.answer(last)["ok"]
    fleet.settle()
    for _ in range(forks):
        fleet.start("r3", row_of_robots(3))
        fleet.wait(fleet.whole)
        fleet.kill("r3")
        fleet.machines.pop("r3")
        assert retire(fleet, "r3")["ok"]
    for number in range(8):
        fleet.submit(f"x{number}", 0, requires=["none"])
        fleet.answer(cancel_request(f"x{number}"))
    before, fleet.effects = fleet.done(), []
    fleet.start("r1")
    fleet.wait(fleet.whole)
    fleet.settle()
    assert (len(before), fleet.done(), announced(fleet, event="task")) == (3, before, [])
    assert "lists pallet, last as unfinished" in fleet.logs("warning")[0]


def test_a_task_finished_in_another_fleet_keeps_its_first_event():
    fleet = Fleet(row_of_robots(5, partition="all"))
    fleet.submit("theirs", 40, 9, robot="r5")
    fleet.cut_off("r4", "r5")
    fleet.wait(fleet.done)
    fleet.run(LEASE)
    fleet.heal()
    fleet.wait(fleet.whole)
    fleet.settle()
    first, *repeats = announced(fleet, event="task", state="done")
    assert (repeats, fleet.task("theirs")["state"]) == ([first], "done")


def test_an_end_that_only_the_other_side_had_is_not_dated_in_this_fleet():
    fleet = Fleet(row_of_robots(5, partition="all"))
    fleet.submit("near", 0, 0.5, robot="r1")
    fleet.wait(lambda: fleet.goal("r1"))
    ours = fleet.ledger.fleet
    fleet.cut_off("r1")
    fleet.wait(fleet.done)
    fleet.heal()
    fleet.wait(fleet.whole)
    fleet.settle()
    first, *repeats = announced(fleet, event="task", state="done")
    assert first["fleet"] != ours and repeats == [first]


@pytest.mark.parametrize("seed", range(4))
def test_a_dropped_robot_that_nobody_hears_founds_no_second_successor(seed):
    fleet = Fleet(row_of_robots(3), seed)
    fleet.network.cuts |= {("r2", "r1"), ("r2", "r3")}
    fleet.run(3 * LEASE)
    fleet.kill("r1")
    fleet.start("r1")
    fleet.run(3 * LEASE)
    founded = [line for line in fleet.logs("warning") if "carrying on" in line]
    assert founded == ["r3: carrying on with r1, r3"]


@pytest.mark.parametrize("snapshot_every", [1, 256])
@pytest.mark.parametrize("size", [1, 3])
def test_an_event_survives_a_power_cut_just_after_its_commit(monkeypatch, size, snapshot_every):
    monkeypatch.setattr("etlp_ros.fleet.cluster.replica.SNAPSHOT_EVERY", snapshot_every)
    fleet = settled(size)
    fleet.submit("t", 1, 1)
    fleet.run(0.5)
    fleet.mute = set(fleet.machines)
    fleet.wait(lambda: "t" in fleet.ledger.finished)
    fleet.run(0.1)
    for name in fleet.machines:
        fleet.cut_power(name)
    assert not fleet.done()
    fleet.mute.clear()
    for name in fleet.machines:
        fleet.start(name)
    fleet.wait(fleet.done, 2 * LEASE)


def test_events_that_are_long_out_are_not_announced_again():
    fleet = settled(3)
    fleet.submit("t", 1, 1)
    fleet.settle()
    fleet.run(2 * LEASE)
    for name in fleet.machines:
        fleet.kill(name)
    for name in fleet.machines:
        fleet.start(name)
    fleet.wait(fleet.whole)
    assert len(announced(fleet, task="t", state="done")) == 1


@pytest.mark.parametrize(("size", "name"), [(3, "r1"), (3, "r3"), (2, "r1"), (2, "r2")])
def test_a_robot_whose_disk_is_full_stops_and_leaves_and_the_rest_go_on(size, name):
    fleet = settled(size)
    fleet.submit("far", 10.0 * (int(name[1]) - 1), 20)
    fleet.wait(lambda: fleet.goal(name))
    member, fleet.machines[name].storage.full = fleet.member(name), True
    fleet.ask(submit_request({"name": "next", "x": 5, "y": 1}))
    fleet.wait(lambda: name not in fleet.processes, 0.1)
    assert ("disk is full" in member.fault, fleet.of_kind(Stop)[0][1]) == (True, name)
    fleet.wait(lambda: len(fleet.drives("far")) > 1 or fleet.drives("next"), 2 * LEASE)
    fleet.settle()
    assert sorted(task for task, _ in fleet.done()) == ["far", "next"]


def test_nothing_is_promised_that_could_not_be_stored():
    fleet = settled(1)
    fleet.machines["r1"].storage.full = True
    fleet.ask(request := submit_request({"x": 1, "y": 1}), repeat=False)
    fleet.run(1)
    assert (fleet.answers[request["id"]], announced(fleet, event="task")) == ([], [])


def test_a_vote_outlasts_a_power_cut():
    fleet = settled(3)
    fleet.kill("r1")
    voter = fleet.member("r2").membership.replica.raft
    fleet.wait(lambda: voter.term == 2 and voter.vote is not None)
    fleet.cut_power("r2")
    restarted = fleet.start("r2").member.membership.replica.raft
    assert (restarted.term, restarted.vote) == (2, voter.vote)


def test_a_disk_that_never_syncs_loses_an_accepted_task(monkeypatch):
    def survives():
        fleet = settled(3)
        fleet.submit("t", 0, 100)
        for name in fleet.machines:
            fleet.cut_power(name)
        return "t" in fleet.start("r1").member.membership.replica.latest_ledger().tasks

    assert survives()
    update = Disk.update
    monkeypatch.setattr(Disk, "update", lambda *arguments, sync: update(*arguments, sync=False))
    assert not survives()
