import subprocess
import sys

from benchmarks.load.simulation_cpu import HOSPITAL, THIS_CHECKOUT
from etlp_ros.formats.scenes.scenario import read_scenario


def test_a_checkout_beside_itself_gives_the_same_service_time(tmp_path):
    scenario = tmp_path / "one.yaml"
    scenario.write_text("robots: [{name: r, x: 0, y: 0}]\ntasks: [{name: t, x: 3, y: 0}]\n")
    command = [sys.executable, "-m", "benchmarks.load.simulation_cpu", THIS_CHECKOUT, scenario]
    printed = subprocess.check_output(command, cwd=THIS_CHECKOUT, text=True, timeout=120)
    *_, ours, theirs, _ = printed.splitlines()[-1].split("|")
    assert ours == theirs


def test_the_hospital_wing_has_its_64_deliveries():
    assert len(read_scenario(HOSPITAL).tasks) == 64
