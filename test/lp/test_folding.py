import numpy as np
from scipy.sparse import csr_matrix

from etlp_ros.lp.folding import fold
from etlp_ros.lp.program import StandardForm
from etlp_ros.lp.standard_form import standardize
from support.programs import make_program


def test_only_the_users_columns_and_rows_remain():
    a = [[1, 2], [3, 4], [5, 6]]
    program = make_program([1, 1], a, [-np.inf, 1, 2], [7, 8, 2], [0, 0], [9, np.inf])
    folded = fold(standardize(program).form)
    assert folded.rows.entries.toarray().tolist() == a
    assert folded.rows.lower.tolist() == [-np.inf, 1, 2]
    assert folded.rows.upper.tolist() == [7, 8, 2]
    assert folded.columns.upper.tolist() == [9, np.inf]


def test_the_lowest_of_several_caps_binds():
    a = csr_matrix([[2.0, 1, 0], [-1, 0, -4]])
    folded = fold(StandardForm(np.array([-1.0, 0, 0]), a, np.array([10.0, -3])))
    assert folded.columns.upper.tolist() == [3]
    assert folded.unfold_x(np.array([3.0]), np.zeros(0)).tolist() == [3, 4, 0]
    assert folded.unfold_z(np.zeros(0), np.array([-1.0])).tolist() == [0, -1]
