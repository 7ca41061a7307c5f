from etlp_ros.world.model import Task
from support.fleet import LEASE, Fleet, row_of_robots


def test_a_lease_is_not_renewed_while_the_entry_that_ends_it_is_on_its_way():
    """The robot is heard again just too late, and then never hears that its task has gone."""
    fleet = Fleet(row_of_robots(3, [Task("t", 20, 50)]))
    fleet.wait(lambda: fleet.goal("r3"))
    log = fleet.member("r1").membership.replica.raft.log
    fleet.run(LEASE)
    fleet.network.cuts.add(("r3", "r1"))
    fleet.run(0.5 * LEASE)
    fleet.network.undiscovered = {"r2", "r3"}  # Heartbeats pass, and entries do not.
    fleet.wait(lambda: log.last_index > log.commit)
    fleet.heal()
    fleet.run(0.5 * LEASE)
    assert fleet.goal("r3") is None
    fleet.cut_off("r3")
    fleet.network.undiscovered.clear()
    fleet.wait(lambda: fleet.goal("r2"), LEASE)


def test_a_late_done_does_not_end_a_newer_task_of_the_same_name():
    fleet = Fleet(row_of_robots(3, [Task("dock", 20, 1)]))
    fleet.wait(lambda: fleet.goal("r3"))
    reports = []
    receive = fleet.receive

    def keep_a_copy(body, member, now):
        if any(report["type"] == "Done" for report in body["body"].get("reports", ())):
            reports.append(body)
        return receive(body, member, now)

    fleet.receive = keep_a_copy
    fleet.wait(fleet.done)
    fleet.submit("dock", 0, 50)
    fleet.tell("r1", "receive", reports[0])
    fleet.run(1)
    assert fleet.task("dock")["state"] == "assigned"
