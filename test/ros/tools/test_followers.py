"""A fleet of more robots than vote, as real processes on DDS."""

import pytest

pytestmark = pytest.mark.usefixtures("ros_domain")


def test_followers_read_no_replies_until_they_replace_killed_voters(etlp, outsider):
    alive = {name: (2 * n, 0) for n, name in enumerate("abcde")}
    run = etlp.start("run", etlp.scenario(alive, voters=3, layout="compact"))

    def readers(topic):
        return outsider.node.get_subscriptions_info_by_topic(topic)

    def voters():
        listening = {name for r in readers("/etlp/replies") if (name := r.node_name[5:]) in alive}
        return sorted(listening) if len(listening) == 3 else None

    def all_seated(status):
        return {r["name"] for r in status["robots"] if r["state"] == "idle"} == set(alive)

    outsider.status(all_seated)
    outsider.wait(lambda: voters() and len(readers("/etlp/replies")) == 3, "three readers")
    outsider.wait(lambda: len(readers("/etlp/_receipts/replies")) == 3, "three of their receipts")
    first = voters()
    # Two of the first three voters are a majority, so only new voters can keep the fleet going.
    for victim in first[:2]:
        run.robot(victim).kill()
        del alive[victim]
        outsider.wait(voters, "a follower to be given the vote")
        outsider.status(lambda status: status["majority"] and all_seated(status))
    assert voters() == sorted(alive)
    outsider.submit("job", 4, 1)
    assert outsider.event(task="job", state="done")["robot"] in alive
