"""What a file of lanes says in vain reaches the user, whichever command reads it."""

import json
import subprocess
import sys

import pytest

from etlp_ros.cli.main import main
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


@pytest.mark.usefixtures("ros_domain")
def test_run_says_it_before_it_starts(path):
    command = [sys.executable, "-m", "etlp_ros", "run", path, "--until", "assigned"]
    errors = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert [line[:14] for line in errors.splitlines() if WARNING in line] == ["etlp: warning:"]
