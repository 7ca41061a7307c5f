"""The questions that a robot puts to the planner.

Each is a computation, and so takes along a copy of all that it needs from the ledger.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

from etlp_ros.computation import Computation
from etlp_ros.errors import InputError
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.ledger.traffic.roles import is_bound, is_brief, may_be_displaced, role_of
from etlp_ros.traffic.claims import crowded_together
from etlp_ros.traffic.order import Reservations
from etlp_ros.traffic.plan import to_position
from etlp_ros.traffic.planner import Planner, Proposal, Role
from etlp_ros.traffic.ways import Goal, Obstacle
from etlp_ros.world.geometry import Pose


def copy_reservations(ledger: Ledger, name: str, reached: int) -> Reservations:
    """Copy every reservation. That of `name` gets `reached`, which the ledger may lag behind."""
    reservations = {other: copy(reservation) for other, reservation in ledger.reservations.items()}
    reservations[name] = replace(reservations[name], reached=reached)
    return reservations


def ask_for_plan(
    planner: Planner,
    ledger: Ledger,
    me: RobotRecord,
    pose: Pose,
    obstacles: tuple[Obstacle, ...],
    *,
    queue: bool,
) -> Computation[Proposal]:
    """A plan to the pose. With `queue`, a robot that has to wait draws near meanwhile."""
    roles = _roles(ledger, me, pose)
    team = ledger.tasks[me.task].holders if me.task else ()
    gathered = tuple(n for n in team if n in roles and is_bound(ledger, ledger.robots[n]))
    goal = Goal(pose, is_brief(ledger, me), team if len(team) > 1 else (), gathered, obstacles)
    displaceable = [name for name in roles if may_be_displaced(ledger, ledger.robots[name])]
    return Computation(lambda: _plan(planner, goal, roles, displaceable, queue=queue))


def ask_for_sooner_plan(
    planner: Planner, ledger: Ledger, me: RobotRecord, pose: Pose, obstacles: tuple[Obstacle, ...]
) -> Computation[Proposal]:
    """A plan that arrives sooner than the robot's present one. Not for a robot of a team."""
    goal = Goal(pose, is_brief(ledger, me), obstacles=obstacles)
    return Computation(lambda: planner.look_again(goal))


def _roles(ledger: Ledger, me: RobotRecord, pose: Pose) -> dict[str, Role]:
    """For each other robot, whether it can be asked to make way."""
    roles = {name: role_of(ledger, name) for name in ledger.reservations if name != me.name}
    if me.task:
        return roles
    own_size = ledger.reservations[me.name].vehicle.size
    # Two robots whose bays are too near would push each other off them for ever.
    for name in roles:
        bay = ledger.robots[name].bay
        reach = (ledger.reservations[name].plan.size + own_size) / 1000
        if bay and math.dist((bay.x, bay.y), (pose.x, pose.y)) < reach:
            roles[name] = "fixed"
    if not ledger.settings.resources:
        return roles
    # So would those whose bays are in a resource that has no room for them all.
    holders = (ledger.robots[name] for name in ledger.reservations)
    bays = {
        robot.name: (ledger.reservations[robot.name].vehicle, to_position((bay.x, bay.y)))
        for robot in holders
        if (bay := robot.bay)
    }
    for name in crowded_together(me.name, bays, ledger.settings.resources):
        roles[name] = "fixed"
    return roles


def _plan(
    planner: Planner,
    goal: Goal,
    roles: Mapping[str, Role],
    displaceable: Sequence[str],
    *,
    queue: bool,
) -> Proposal:
    """Plan to the goal. The `displaceable`, who wait for their teams, move as a last resort."""
    try:
        proposal = planner.reach(goal, roles, queue=queue)
        if proposal.hopeless and displaceable:
            movable: dict[str, Role] = dict.fromkeys(displaceable, "movable")
            proposal = planner.reach(goal, {**roles, **movable}, queue=False)
    except InputError as error:
        return Proposal(failure=str(error))
    return proposal
