import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.files.netlib import reference, violation
from etlp_ros.api import in_users_sign
from etlp_ros.lp.standard_form import standardize
from support.programs import make_program, random_program

INF = np.inf


@pytest.mark.parametrize("seed", range(80))
def test_the_form_has_the_programs_optimum(seed):
    program = random_program(seed)
    conversion = standardize(program)
    form = conversion.form
    # HiGHS needs a column, and the form may have none.
    a = np.column_stack([form.a.toarray(), np.zeros(len(form.b))])
    result = linprog([*form.c, 0], A_eq=a, b_eq=form.b, method="highs")
    status, optimum = reference(program)
    assert result.success == (status == "optimal")
    if result.success:
        x = conversion.columns(result.x)
        objective = in_users_sign(result.fun + form.offset, conversion.program.maximize)
        assert objective == pytest.approx(optimum, abs=1e-7)
        assert program.c @ x + program.offset == pytest.approx(optimum, abs=1e-7)
        assert violation(program, x) < 1e-7


def test_a_program_in_standard_form_is_unchanged():
    program = make_program([1, 2, 3], [[1, 1, 0], [0, 2, 1]], [4, 5], [4, 5], [0] * 3, [INF] * 3)
    form = standardize(program).form
    assert (form.c.tolist(), form.b.tolist()) == ([1, 2, 3], [4, 5])
    assert (form.a != program.a).nnz == 0


def test_a_distant_bound_does_not_shift_the_rows():
    form = standardize(make_program([1], [[1]], [0.1], [0.1], [-1e18], [INF])).form
    assert (form.b[0], form.offset) == (0.1, 0)


@pytest.mark.parametrize("bounds", [(2, 1), (-1, -2), (1, -1), (0, -1), (1, 0)])
@pytest.mark.parametrize("of_row", [True, False])
def test_crossed_bounds_give_an_infeasible_form(bounds, of_row):
    crossed, free = ([bounds[0]], [bounds[1]]), ([-INF], [INF])
    limits = (*crossed, *free) if of_row else (*free, *crossed)
    form = standardize(make_program([0], [[1]], *limits)).form
    assert linprog(form.c, A_eq=form.a, b_eq=form.b, method="highs").status == 2
