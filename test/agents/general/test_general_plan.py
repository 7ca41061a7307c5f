import numpy as np
import pytest
from scipy.sparse import csr_matrix

from etlp_ros.agents.general.plan import Phase, StagePlan


@pytest.mark.parametrize("seed", range(10))
def test_sums_cross_only_entries_and_one_link_for_each_separate_part(seed):
    rng = np.random.default_rng(seed)
    block = np.eye(5, 6) + np.eye(5, 6, k=1) + (rng.random((5, 6)) < 0.2)
    parts = 1 + seed % 3
    a = np.kron(np.eye(parts), block)
    plan = StagePlan(csr_matrix(a), None)
    assert sorted(np.concatenate(plan.levels)) == list(range(sum(a.shape)))
    links = 0
    for above, level in zip(plan.levels[:-1], plan.levels[1:], strict=True):
        for agent in level:
            assert plan.parents[agent] in above
            column, row = sorted((agent, plan.parents[agent]))
            links += not (column < plan.brokers <= row and a[row - plan.brokers, column])
    assert links == parts - 1


def test_the_root_is_in_the_middle_of_a_chain():
    assert len(StagePlan(csr_matrix(np.eye(10, 11) + np.eye(10, 11, k=1)), None).levels) == 11


def test_every_hop_is_a_round_and_the_last_check_is_final():
    stages = list(StagePlan(csr_matrix(np.ones((2, 3))), 200).stages())
    rounds = [stage.round for stage in stages if stage.phase is not Phase.PRICE]
    assert rounds == list(range(1, len(rounds) + 1))
    assert 195 < len(rounds) <= 200
    assert {stage.check for stage in stages if stage.final} == {stages[-1].check}
