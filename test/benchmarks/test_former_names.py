import subprocess
import sys
from importlib.util import find_spec

import pytest

from benchmarks.former_names import MOVED
from support.commands import ROOT


@pytest.mark.parametrize("name", MOVED)
def test_a_former_name_finds_the_moved_script(name):
    assert find_spec(f"benchmarks.{name}").origin == find_spec(f"benchmarks.{MOVED[name]}").origin


def test_a_command_of_an_earlier_manual_runs():
    command = [sys.executable, "-m", "benchmarks.histories", "--count", "2"]
    subprocess.run(command, cwd=ROOT, check=True, timeout=120)
