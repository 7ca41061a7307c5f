"""The CPU time of `etlp simulate`, beside that of another checkout on the same scenarios.

git worktree add ../release 19d9661
python -m benchmarks.load.simulation_cpu ../release              the hospital wing, and kiva
python -m benchmarks.load.simulation_cpu ../release a.yaml ...   these scenarios

Kiva is left out unless ETLP_DATA names a folder with its files in kiva/. Use an idle machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.traffic import kiva, runs

HOSPITAL = Path(__file__).resolve().parent / "hospital_wing" / "scenario.yaml"
THIS_CHECKOUT = Path(__file__).resolve().parents[2]


class Run(NamedTuple):
    cpu: float
    service_time: float


def simulate(checkout: Path, scenario: Path) -> Run:
    """One run of that checkout's code. Python looks for it in the working directory first."""
    command = [sys.executable, "-m", "etlp_ros", "simulate", str(scenario), "--json"]
    before = runs.children_cpu()
    process = subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=False)
    cpu = runs.children_cpu() - before
    result = json.loads(process.stdout or "{}")
    if result.get("status") != "done":
        sys.exit(f"{scenario} did not finish in {checkout}: {result.get('error', process.stderr)}")
    return Run(cpu, result["service_time"])


def usual_scenarios(scratch: Path) -> dict[str, Path]:
    scenarios = {"Hospital wing": HOSPITAL}
    if "ETLP_DATA" in os.environ:
        for file, document in kiva.instance("50", "1").items():
            (scratch / file).write_text(json.dumps(document))
        scenarios["Kiva, 50 robots"] = scratch / "scenario.json"
    return scenarios


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("other", type=Path, metavar="CHECKOUT")
    parser.add_argument("scenarios", type=Path, nargs="*", metavar="SCENARIO")
    options = parser.parse_args()
    if not (options.other / "etlp_ros" / "__main__.py").is_file():
        parser.error(f"{options.other} is no checkout of etlp_ros")
    runs.heading("Scenario", "CPU", "The other's", "Ratio", "Service time", "The other's")
    with tempfile.TemporaryDirectory() as scratch:
        given = {str(path): path.resolve() for path in options.scenarios}
        for name, scenario in (given or usual_scenarios(Path(scratch))).items():
            ours = simulate(THIS_CHECKOUT, scenario)
            theirs = simulate(options.other, scenario)
            runs.row(
                name,
                f"{ours.cpu:.1f} s",
                f"{theirs.cpu:.1f} s",
                f"{ours.cpu / theirs.cpu:.2f}",
                f"{ours.service_time:.2f} s",
                f"{theirs.service_time:.2f} s",
            )


if __name__ == "__main__":
    main()
