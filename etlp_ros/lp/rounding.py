"""Rounds a fractional assignment to a one-to-one one, without seeing any cost.

Classes are served in order of urgency: first by the heaviest free pairs, then along augmenting
paths, which never drop a task that is already served. Every robot must reach the same matching,
whatever its version of SciPy, so ties are broken here, by number.
"""

import heapq

import numpy as np

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import IDLE, Structure

_Pair = tuple[float, int, int]
"""Minus the weight, the task and the robot, so that the heaviest pair sorts first."""


def round_support(structure: Structure, weights: Floats) -> Ints | None:
    """Each robot's task, among the pairs of positive weight. None if they miss a quota."""
    robots, tasks = np.nonzero((weights > 0) & structure.allowed)
    return round_pairs(structure, robots, tasks, weights[robots, tasks])


def round_pairs(structure: Structure, robots: Ints, tasks: Ints, weights: Floats) -> Ints | None:
    """`round_support` for a support that is given as a list of allowed pairs."""
    assignment, whole = _match(structure, robots, tasks, weights)
    return assignment if whole else None


def complete(structure: Structure, robots: Ints, tasks: Ints, weights: Floats) -> Ints:
    """`round_pairs`, with other allowed pairs where these do not serve the quotas."""
    assignment, whole = _match(structure, robots, tasks, weights)
    # Pairing those who are left over is usually enough, and far quicker than trying every pair.
    left_over = structure.allowed & (assignment == IDLE)[:, None]
    left_over[:, assignment[assignment != IDLE]] = False
    for others in (left_over, structure.allowed):
        if not whole:
            rows, columns = others.nonzero()
            pairs = np.append(robots, rows), np.append(tasks, columns)
            assignment, whole = _match(structure, *pairs, np.append(weights, np.zeros(len(rows))))
    return assignment


def _match(structure: Structure, robots: Ints, tasks: Ints, weights: Floats) -> tuple[Ints, bool]:
    """An assignment on these pairs, and whether it meets every quota. It stops at a missed one."""
    classes = structure.classes.tolist()
    by_class: list[list[_Pair]] = [[] for _ in structure.quotas]
    by_task: dict[int, list[_Pair]] = {}
    for pair in sorted(zip((-weights).tolist(), tasks.tolist(), robots.tolist(), strict=True)):
        by_class[classes[pair[1]]].append(pair)
        by_task.setdefault(pair[1], []).append(pair)

    task_of: dict[int, int] = {}
    robot_of: dict[int, int] = {}
    whole = True
    for pairs, due in zip(by_class, np.cumsum(structure.quotas).tolist(), strict=True):
        for _, task, robot in pairs:
            if robot not in task_of and task not in robot_of:
                task_of[robot], robot_of[task] = task, robot
        while whole and len(task_of) < due:
            pairs = [pair for pair in pairs if pair[1] not in robot_of]
            whole = _augment(pairs.copy(), by_task, task_of, robot_of)
        if not whole:
            break
    assignment = [task_of.get(robot, IDLE) for robot in range(len(structure.allowed))]
    return np.array(assignment, dtype=np.int64), whole


def _augment(
    frontier: list[_Pair],
    by_task: dict[int, list[_Pair]],
    task_of: dict[int, int],
    robot_of: dict[int, int],
) -> bool:
    """Serve one more task, always exploring the heaviest pair next. `frontier` starts sorted."""
    reached_from: dict[int, int] = {}
    while frontier:
        _, task, robot = heapq.heappop(frontier)
        if robot in reached_from:
            continue
        reached_from[robot] = task
        if robot not in task_of:
            # Walk the path back: each robot takes the task that reached it from its old holder.
            while robot != IDLE:
                task = reached_from[robot]
                task_of[robot] = task
                robot_of[task], robot = robot, robot_of.get(task, IDLE)
            return True
        for pair in by_task[task_of[robot]]:
            heapq.heappush(frontier, pair)
    return False
