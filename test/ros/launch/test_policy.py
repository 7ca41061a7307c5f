from xml.etree import ElementTree

import pytest

from etlp_ros.cli.main import main


def test_a_robot_may_ask_for_its_own_actions_and_nobody_of_ours_may_answer(etlp, capsys):
    assert main(["policy", str(etlp.scenario({"a": (0, 0), "b": (1, 0)}, platform="nav2"))]) == 0
    policy = ElementTree.fromstring(capsys.readouterr().out)

    def allowed(enclave, verb):
        rules = policy.findall(f".//enclave[@path='{enclave}']//topics[@{verb}='ALLOW']/topic")
        return {rule.text for rule in rules if "/action_" in rule.text}

    assert allowed("/etlp/robots/a", "publish") == {"/a/action_request"}
    assert allowed("/etlp/robots/a", "subscribe") == {"/a/action_request", "/a/action_result"}
    assert allowed("/etlp/operator", "publish") == set()


@pytest.mark.parametrize("other", ["gazebo", "nav2"])
def test_a_robot_may_speak_for_a_door_only_in_a_wholly_simulated_fleet(etlp, capsys, other):
    robots = [{"name": "a", "x": 0, "y": 0}, {"name": "b", "x": 1, "y": 0, "platform": other}]
    assert main(["policy", str(etlp.scenario(robots, namespace="lab"))]) == 0
    policy = ElementTree.fromstring(capsys.readouterr().out)

    def published(enclave):
        rules = policy.findall(f".//enclave[@path='{enclave}']//topics[@publish='ALLOW']/topic")
        return {rule.text for rule in rules}

    of_robot = published("/lab/etlp/robots/a")
    assert {"/lab/etlp/doors/requests", "/lab/etlp/lifts/requests"} <= of_robot
    assert ("/lab/etlp/doors/states" in of_robot) == (other == "gazebo")
    assert {"/lab/etlp/lifts/states", "/adapter_lift_requests"} <= published("/lab/etlp/operator")
