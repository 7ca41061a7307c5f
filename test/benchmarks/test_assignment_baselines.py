import numpy as np
import pytest

from benchmarks.assignment import measure, methods, problems, simplex, tables


@pytest.mark.parametrize("family", problems.MAIN)
@pytest.mark.parametrize("method", ["auction", "all costs"])
def test_the_exact_baselines_are_exact(method, family):
    assert measure.series(method, family, 15, 3).loss.max() <= 1e-4


def test_cbaa_is_greedy():
    assert methods.cbaa(np.array([[1.0, 2.0], [2.0, 9.0]])).tasks.tolist() == [0, 1]


@pytest.mark.skipif(not simplex.installed(), reason="disropt is not installed")
def test_disropt_is_exact():
    assert measure.series("disropt", "uniform", 5, 1).loss.max() <= 1e-4


def test_a_wrong_answer_stops_the_benchmark():
    with pytest.raises(RuntimeError):
        measure.loss(np.array([[1.0, 2.0], [2.0, 9.0]]), np.array([0, 1]))


def test_tables_are_rectangular():
    for table in (
        tables.against_auction([6], 1),
        tables.every_method({6: ["fast", "CBAA"]}, 1),
        tables.hard_cases(15, 1),
        tables.warm_starts(6, 1),
        tables.growth([4, 8]),
        tables.large_fleets([8], 1),
    ):
        heading, *rows = table
        assert rows and {len(row) for row in rows} == {len(heading)}
