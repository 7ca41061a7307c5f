"""Keeps the commands of earlier manuals working, such as `python -m benchmarks.histories`."""

from importlib.machinery import ModuleSpec
from importlib.util import find_spec, spec_from_file_location

MOVED = {
    "animation": "pictures.animation",
    "chain": "network.lossy_chain",
    "clock": "network.clock_cost",
    "dashboard": "network.dashboard_cost",
    "dds": "network.solve_time",
    "histories": "faults.check_histories",
    "leader": "load.leader_cpu",
    "limits": "files.refusals",
    "live": "network.latency",
    "long_steps": "load.longest_step",
    "netlib": "files.netlib",
    "paper_figures": "pictures.paper_figures",
    "scale": "load.fleet_size",
    "shift": "load.long_shift",
}


class FormerNameFinder:
    """An entry for `sys.meta_path`, which finds a moved script by the name that it had."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, script = name.partition(".")
        if package != "benchmarks" or script not in MOVED:
            return None
        return spec_from_file_location(name, find_spec(f"benchmarks.{MOVED[script]}").origin)
