from xml.etree import ElementTree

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
