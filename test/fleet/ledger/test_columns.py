import itertools
import math
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.fleet.ledger.assignment.columns import (
    RIVALS,
    Candidate,
    all_columns,
    competing_columns,
    queue_columns,
    scenario_problem,
)
from etlp_ros.world.costs import cost_function
from etlp_ros.world.model import Task
from support.fleet import row_of_robots

ROBOTS = 3


@st.composite
def queues(draw, teams=True):
    kinds = st.tuples(
        st.integers(0, 2**ROBOTS - 1),
        st.integers(0, 1),
        st.sampled_from([1, 1, 2, 3] if teams else [1]),
        st.booleans() if teams else st.just(False),
    )
    return [
        Candidate(Task(f"t{n}", priority=priority, robots=size), allowed, overdue=overdue)
        for n, (allowed, priority, size, overdue) in enumerate(draw(st.lists(kinds, max_size=5)))
    ]


def best_choices(columns):
    """By brute force, every set of columns that some optimal assignment serves."""
    options = [
        [None, *(j for j, column in enumerate(columns) if column.allowed >> robot & 1)]
        for robot in range(ROBOTS)
    ]
    picks = ([j for j in pick if j is not None] for pick in itertools.product(*options))
    chosen = [[columns[j] for j in pick] for pick in picks if len(pick) == len(set(pick))]

    def rank(served):
        return sorted((column.priority for column in served), reverse=True)

    best = max(map(rank, chosen))
    return [[column.task for column in served] for served in chosen if rank(served) == best]


@given(queues())
def test_whatever_the_costs_a_team_is_served_whole_or_not_at_all(candidates):
    whole = competing_columns(candidates, 99)[0]
    for columns in (all_columns(candidates), queue_columns(candidates)[0], whole):
        for served in best_choices(columns):
            assert all(served.count(c.task.name) in (0, c.task.robots) for c in candidates)


@given(queues(teams=False))
def test_the_head_of_the_queue_serves_as_many_of_each_priority_as_the_whole(candidates):
    def priorities(columns):
        served = best_choices(columns)[0]
        return sorted(c.task.priority for c in candidates if c.task.name in served)

    columns, useful = queue_columns(candidates)
    assert priorities(columns) == priorities(all_columns(candidates))
    assert useful == any(candidate.allowed for candidate in candidates)


@given(queues(teams=False))
def test_competing_columns_leave_out_no_choice_and_count_each_class(candidates):
    columns, quotas, useful = competing_columns(candidates, 99)
    choices = best_choices(columns)
    assert set(map(tuple, choices)) == set(map(tuple, best_choices(all_columns(candidates))))
    assert Counter(column.priority for column in columns if column.task in choices[0]) == quotas
    assert useful == any(candidate.allowed for candidate in candidates)


def test_a_held_or_overdue_task_cannot_lose_to_a_newer_one_of_its_priority():
    candidates = [
        Candidate(Task(f"t{n}"), 7, holder=int(n == 40), overdue=n == 30) for n in range(99)
    ]
    columns, _ = queue_columns(candidates)
    assert len(columns) == ROBOTS + RIVALS
    assert all({"t30", "t40"} < set(served) for served in best_choices(columns))


def test_a_scenario_keeps_its_order_its_priorities_and_the_tasks_that_nobody_can_do():
    tasks = [Task("a", 0, 3, robot="r2"), Task("b", 0, 0, requires=frozenset("x"), priority=-4)]
    scenario = row_of_robots(2, [*tasks, Task("c", 4, 0)])
    problem, names = scenario_problem(scenario, cost_function(scenario))
    assert (names, problem.priorities.tolist()) == (("a", "b", "c"), [0, -4, 0])
    expected = [[math.inf, math.inf, 4], [math.hypot(10, 3), math.inf, 6]]
    np.testing.assert_array_equal(problem.costs, expected)


def test_a_scenario_may_have_no_tasks():
    scenario = row_of_robots(2)
    assert scenario_problem(scenario, cost_function(scenario))[0].costs.shape == (2, 0)
