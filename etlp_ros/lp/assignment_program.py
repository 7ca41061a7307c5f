"""The constraints of an assignment in standard form, from its public structure alone.

Each robot's pairs sum to 1, and so do each task's. Where robots are left over, each robot has an
*idle* slack. Where a priority class cannot be served in full, each of its tasks has a *skip*
slack, and one more row fixes how many are skipped. That is a network flow, so its vertices are
assignments. A task that no robot may do has no row.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import Structure


@dataclass(frozen=True, eq=False)
class AssignmentProgram:
    """Columns are pairs, idle slacks and skip slacks. Rows are robots, tasks and classes."""

    a: csr_matrix
    b: Floats
    pair_robots: Ints
    pair_tasks: Ints
    idlers: Ints
    """The robot of each idle slack."""
    skippable: Ints
    """The task of each skip slack."""
    tasks: Ints
    """The task of each task row."""
    classes: Ints
    """The priority class of each class row."""


def assignment_program(structure: Structure) -> AssignmentProgram:
    robots = len(structure.allowed)
    pair_robots, pair_tasks = np.nonzero(structure.allowed)
    tasks = np.unique(pair_tasks)
    levels = structure.classes
    skipped = np.bincount(levels[tasks], minlength=len(structure.quotas)) - structure.quotas
    idlers = np.arange(robots if structure.spare_robots else 0)
    skippable = tasks[skipped[levels[tasks]] > 0]
    classes = np.flatnonzero(skipped)
    if len(classes) == 1 and not structure.spare_robots:
        classes = classes[:0]  # The other rows imply this one.

    pairs = np.arange(len(pair_tasks))
    skips = len(pairs) + len(idlers) + np.arange(len(skippable))
    entries = [
        (pair_robots, pairs),
        (robots + np.searchsorted(tasks, pair_tasks), pairs),
        (idlers, len(pairs) + idlers),
        (robots + np.searchsorted(tasks, skippable), skips),
    ]
    if len(classes):
        entries.append((robots + len(tasks) + np.searchsorted(classes, levels[skippable]), skips))
    rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    b = np.concatenate([np.ones(robots + len(tasks)), skipped[classes].astype(float)])
    shape = (len(b), len(pairs) + len(idlers) + len(skips))
    a = csr_matrix((np.ones(len(rows)), (rows, columns)), shape=shape)
    return AssignmentProgram(a, b, pair_robots, pair_tasks, idlers, skippable, tasks, classes)
