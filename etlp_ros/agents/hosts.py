"""Chooses the host for a problem and a method."""

from collections.abc import Sequence

from etlp_ros.agents.fast import FastRobot
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Host, WarmStart
from etlp_ros.arrays import Floats
from etlp_ros.lp.assignment import Structure
from etlp_ros.lp.program import StandardForm


def assignment_host(
    structure: Structure,
    robots: Sequence[str],
    index: int,
    costs: Floats,
    options: Options,
    warm: WarmStart | None = None,
) -> Host:
    """The agents of robot number `index`, whose own row of costs is `costs`."""
    if options.method == "paper":
        from etlp_ros.agents.paper.assignment import AssignmentSolver
        from etlp_ros.agents.paper.host import PaperHost

        return PaperHost(AssignmentSolver(structure, {index: costs}, options), robots)
    return FastRobot(structure, robots, index, costs, options, warm)


def program_host(form: StandardForm, hosts: int, index: int, options: Options) -> Host:
    """The share of host number `index` in a linear program. It keeps only that share's data."""
    if options.method == "paper":
        from etlp_ros.agents.paper.host import PaperHost
        from etlp_ros.agents.paper.program import ProgramSolver

        return PaperHost(ProgramSolver(form, hosts, [index], options))
    from etlp_ros.agents.general.host import GeneralHost

    return GeneralHost(form, hosts, index, options)
