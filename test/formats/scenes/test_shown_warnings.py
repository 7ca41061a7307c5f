"""What a file of lanes says in vain reaches the user, whichever command reads it."""

import json

import pytest

from etlp_ros.cli.main import main
from etlp_ros.ros.launch.deployment import Deployment
from etlp_ros.ros.launch.plan import check_start, fleet_plan
from support.site_files import GRAPH, read_files

WARNING = "lanes.yaml, line 17: ignoring docks"


@pytest.fixture
def path(tmp_path):
    keys = "robots: [{name: r, at: dock, speed: 1}]\ntasks: [{name: t, at: theatre}]"
    read_files(tmp_path, keys, GRAPH.replace("1, {}]", "1, {dock_name: d}]"))
    return tmp_path / "s.yaml"


@pytest.mark.parametrize("command", ["solve", "simulate", "site pack"])
def test_a_command_warns_once_and_keeps_its_json_clean(path, command, capfd):
    assert main([*command.split(), str(path), "--json"]) == 0
    out, err = capfd.readouterr()
    assert err.count(WARNING) == 1
    assert json.loads(out)


def test_run_and_the_launch_files_say_it_before_they_start(path):
    deployment = Deployment(path)
    scenario = deployment.scenario()
    notes = check_start(fleet_plan(deployment, scenario), deployment, scenario)
    assert sum(WARNING in note for note in notes) == 1
