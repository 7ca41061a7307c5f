"""Matrices in text files: what is read, what is refused, and what is only assumed."""

from math import inf

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from etlp_ros.errors import InputError
from etlp_ros.formats.matrix.reader import read_matrix

VALUES = [[1.5, 2.0], [3.0, 1400.0]]


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=".csv", **options):
        path = tmp_path / f"costs{suffix}"
        path.write_text(text, encoding="utf-8")
        return read_matrix(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\nr1,1.5,2\nr2,3,1400",
        "robot,a,b\nr1,15e-1,+2\nr2,3.,1.4E3\n",
        " robot , a , b \n r1 ,\xa01.5 , 2\n r2 , 3 , 1400\u200b\n",
        '"","a","b"\n"r1","1.5","2"\n"r2", "3", "1,400"\n',
        ";a;b\nr1;1,5;2\nr2;3;1.400\n",
        ";a;b\nr1;1,5;2\nr2;3;1\u202f400\n",
        ";a;b\nr1;1.5;2\nr2;3;1'400\n",
        "sep=;\n;a;b\nr1;1,5;2\nr2;3;1400\n",
        "\ta\tb\nr1\t1,5\t2\nr2\t3\t1400\n",
        "|a|b\nr1|1.5|2\nr2|3|1400\n",
        "      a     b\nr1  1.5     2\nr2    3  1400\n",
        "robot a b\nr1 1,5 2\nr2 3 1400\n",
        "Fleet costs 2024\n      a     b\nr1  1.5     2\nr2    3  1400\n",
        "Costs\n,a,b\nr1,1.5,2\nr2,3,1400\n",
        "Costs,,\n,,\nrobot,a,b\nr1,1.5,2\n,,\n\nr2,3,1400\n,,\n",
        "Costs, in metres\nrobot,a,b\nr1,1.5,2\nr2,3,1400\n",
        "Costs, in metres, March\n\nrobot,a,b\nr1,1.5,2\nr2,3,1400\n",
        "Costs; in metres\n,a,b\nr1,1.5,2\nr2,3,1400\n",
        "Version,2\n,a,b\nr1,1.5,2\nr2,3,1400\n",
        ",Tasks,\nrobot,a,b\nr1,1.5,2\nr2,3,1400\n",
        "# Exported 2024-03-01\nrobot,a,b\n# r0,9,9\nr1,1.5,2\nr2,3,1400\n",
        "#,a,b\nr1,1.5,2\nr2,3,1400\n",
        "who,a,b,,\nr1,1.5,2,,\nr2,3,1400,,\n",
        "who,a,b\nr1,1.5,2,\nr2,3,1400,\n",
        ",,,,\n,,a,,b\n,r1,1.5,,2\n,r2,3,,1400\n",
    ],
)
def test_a_named_matrix_is_the_same_however_it_was_saved(read, text, caplog):
    matrix = read(text)
    assert (matrix.robots, matrix.tasks) == (("r1", "r2"), ("a", "b"))
    assert matrix.values.tolist() == VALUES
    assert not caplog.records


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("5", [[5]]),
        ("5,6", [[5, 6]]),
        ("5\n6\n", [[5], [6]]),
        ("1\n6\n", [[1], [6]]),
        ("0,1,2\n1,0,3\n2,3,0\n", [[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
        ("-,40,-\n-,2,-\n12,-,7\n", [[inf, 40, inf], [inf, 2, inf], [12, inf, 7]]),
        ("-,-\nINF,−2\n", [[inf, inf], [inf, -2]]),
        (",5\n3,4\n", [[inf, 5], [3, 4]]),
        (",1,2\n,3,4\n", [[inf, 1, 2], [inf, 3, 4]]),
        (",1,2\n1,,3\n3,2,\n", [[inf, 1, 2], [1, inf, 3], [3, 2, inf]]),
        ("1,,2\n3,,4\n", [[1, inf, 2], [3, inf, 4]]),
        ("1,2,\n3,4,\n,,\n", [[1, 2], [3, 4]]),
        ("1,-\n,\n3,4\n", [[1, inf], [3, 4]]),
        ("```csv\n1,2\n```\n", [[1, 2]]),
        ("Costs,\n,\n1,2\n\n3,4\n", [[1, 2], [3, 4]]),
        ("Cost matrix\n\n1 2\n3 4\n", [[1, 2], [3, 4]]),
        ("1.234,5\n6,7\n", [[1.234, 5], [6, 7]]),
        ("1.234\t5.678\n", [[1.234, 5.678]]),
        ("1,5 200,5\n3,5 4\n", [[1.5, 200.5], [3.5, 4]]),
        ("- 0,5\n3 4,5\n", [[inf, 0.5], [3, 4.5]]),
        ("1  2,5\n3  4,5\n", [[1, 2.5], [3, 4.5]]),
        ("1    2\n100    3\n", [[1, 2], [100, 3]]),
        ("1\t2 3\n4 5\t6\n", [[1, 2, 3], [4, 5, 6]]),
        (" 2\n 1 2 3\n 4\n", [[1, 2], [3, 4]]),
    ],
)
def test_a_grid_of_numbers_has_no_names(read, text, values):
    matrix = read(text)
    assert matrix.values.tolist() == values
    assert matrix.robots[-1] == f"robot_{len(values)}"
    assert matrix.tasks[-1] == f"task_{len(values[0])}"


@pytest.mark.parametrize(
    ("text", "robots", "tasks", "values"),
    [
        ("a,b\n1,2\n", ["robot_1"], ["a", "b"], [[1, 2]]),
        ("r1,1,2\nr2,5,6\n", ["r1", "r2"], ["task_1", "task_2"], [[1, 2], [5, 6]]),
        ("a\n5\n", ["robot_1"], ["a"], [[5]]),
        (",a\nr1,5\n", ["r1"], ["a"], [[5]]),
        (",007,no,1e3\nr1,1,2,3\n", ["r1"], ["007", "no", "1e3"], [[1, 2, 3]]),
        ("robot,a\n007,1\nno,2\n", ["007", "no"], ["a"], [[1], [2]]),
        (',"a b;c",=1+1,cafe\u0301\nr,1,2,3\n', ["r"], ["a b;c", "=1+1", "café"], [[1, 2, 3]]),
        ("       dock a\nAGV 1  1\nAGV 2  3\n", ["AGV 1", "AGV 2"], ["dock a"], [[1], [3]]),
        ("r,a,b\nr1,,\nr2,1,\n", ["r1", "r2"], ["a", "b"], [[inf, inf], [1, inf]]),
        (",a\nr1,\nr2,\n", ["r1", "r2"], ["a"], [[inf], [inf]]),
    ],
)
def test_names_stay_as_written(read, text, robots, tasks, values):
    matrix = read(text)
    assert (list(matrix.robots), list(matrix.tasks)) == (robots, tasks)
    assert matrix.values.tolist() == values


@pytest.mark.parametrize(
    ("text", "option", "choice", "values"),
    [
        (",0,1\n0,5,6\n1,7,8\n", "names", "both", [[5, 6], [7, 8]]),
        (",0,1\n0,5,6\n1,7,8\n", "names", "none", [[inf, 0, 1], [0, 5, 6], [1, 7, 8]]),
        (",101,102\n7,5,6\n9,7,8\n", "names", "both", [[5, 6], [7, 8]]),
        ("robot,1,2\nr1,5,6\n", "names", "both", [[5, 6]]),
        ("AGV,7,3\nr1,5,6\nr2,7,8\n", "names", "both", [[5, 6], [7, 8]]),
        ("AGV,t1,t2\n7,5,6\n3,7,8\n", "names", "both", [[5, 6], [7, 8]]),
        ("Wagen,101,102\nlift,5,6\n", "names", "both", [[5, 6]]),
        ("007,5\n008,6\n", "names", "rows", [[5], [6]]),
        ("a,7\n5,6\n", "names", "both", [[6]]),
        ("r1,1\nTotal,1\n", "names", "rows", [[1], [1]]),
        ('"1,234",5\n', "decimal", "point", [[1234, 5]]),
        ('"1,234",5\n', "decimal", "comma", [[1.234, 5]]),
        ("1.234;5\n", "decimal", "comma", [[1234, 5]]),
        ("1.234\t5\n", "decimal", "point", [[1.234, 5]]),
        ("lift 1  5\nscout 2  6\n", "delimiter", "aligned", [[5], [6]]),
        ("lift 1  5\nscout 2  6\n", "delimiter", "space", [[1, 5], [2, 6]]),
        ("2\n1\n2\n3\n4\n", "names", "none", [[2], [1], [2], [3], [4]]),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(
    read, text, option, choice, values
):
    with pytest.raises(InputError, match=f"--{option} {choice}"):
        read(text, ".txt")
    assert read(text, ".txt", **{option: choice}).values.tolist() == values


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        ("a,b,robot\n1.5,2,r1\n3,1400,r2\n", None),
        ("Costs\na;b;Wagen\n1,5;2;r1\n3;1400;r2\n", None),
        ("a,b,\n1.5,2,r1\n3,1400,r2\n", None),
        ("a b name\n1.5 2 r1\n3 1400 r2\n", None),
        ("a,robot,b\n1.5,r1,2\n3,r2,1400\n", None),
        (",a,b,robot\n0,1.5,2,r1\n1,3,1400,r2\n", 1),
        ("robot,a,b,notes\nr1,1.5,2,slow\nr2,3,1400,new; not tried\n", 4),
        ("robot,a,b,notes\nr1,1.5,2,\nr2,3,1400,\n", 4),
        ("robot,a,b,Comment\nr1,1.5,2,ok\nr2,3,1400,7\n", 4),
        ("robot,a,b,home\nr1,1.5,2,bay 3\nr2,3,1400,bay 4\n", 4),
        ('robot,a,b,why\nr1,1.5,2\nr2,3,1400,"far, and slow"\n', 4),
        ("robot,a,b\nr1,1.5,2\nr2,3,1400,check this\n", 4),
        ("robot;kind;a;b\nr1;lifter;1,5;2\nr2;lifter;3;1400\n", 2),
        ("kind,robot,a,b\nlifter,r1,1.5,2\nlifter,r2,3,1400\n", 1),
        ("notes,a,b,who\nslow,1.5,2,r1\n,3,1400,r2\n", 1),
        ("a\tb\trobot\tnotes\n1.5\t2\tr1\tslow\n3\t1400\tr2\tquick\n", 4),
        ("robot  a    b     notes\nr1     1.5  2     too slow\nr2     3    1400  new\n", 4),
    ],
)
def test_names_may_be_in_any_column_and_notes_are_left_out(read, caplog, text, left_out):
    matrix = read(text)
    assert (matrix.robots, matrix.tasks, matrix.values.tolist()) == (
        ("r1", "r2"),
        ("a", "b"),
        VALUES,
    )
    said = [record.getMessage() for record in caplog.records]
    assert [f"column {left_out} " in line for line in said] == [True] * bool(left_out)


def test_without_a_header_the_last_column_may_have_the_names(read):
    matrix = read("1.5,2,r1\n3,1400,r2\n")
    assert (matrix.robots, matrix.values.tolist()) == (("r1", "r2"), VALUES)


def test_a_first_robot_with_only_empty_cells_can_be_declared(read):
    assert read("r1,,\nr2,1,2\n", names="rows").robots == ("r1", "r2")


def test_a_decimal_comma_can_be_declared_for_one_column(read):
    assert read("1,5\n2,5\n", decimal="comma").values.tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row of costs"),
        (",a,b\n", "no row of costs"),
        ("1,2,3\n4,5\n", "line 2: has 2 cells, but line 1 has 3"),
        ("1,2\n3\n", "line 2: has 1 cell, but line 1 has 2"),
        ("1,2\n3,4,5\n6,7\n", "line 2: has 3 cells, but line 1 has 2"),
        ("1,2,3,\n4,5,\n", "line 2: has 3 cells, but line 1 has 4"),
        ("robot,a\nr1,1,2\n", "line 2: has 3 cells, but line 1 has 2"),
        (",a,b,\nr1,1,2,3\n", "line 2: column 4 has a cost, and no name on line 1"),
        ("nan,1\n3,4\n", r"line 1, column 1 \(robot 'robot_1', task 'task_1'\): 'nan'"),
        (",a,b\nr1,1,2\nr2,3,NaN\n", r"line 3, column 3 \(robot 'r2', task 'b'\): 'NaN'"),
        ("#N/A,#DIV/0!\n1,2\n", "line 1, column 1 .*'#N/A'"),
        ("robot,a,b\nr1,1,5 m\nr2,2,6 m\n", "'6 m' is not a number"),
        ("a,notes,b,robot\n1,x,2,r1\n3,y,?,r2\n", r"line 3, column 3 \(robot 'r2', task 'b'"),
        ("1,-inf\n", "column 2 .*'-inf'"),
        ("1,1e999\n", "beyond the limit"),
        ("1,1e16\n", "beyond the limit"),
        ("1,2\n3,1_0\n", "'1_0' is not a cost"),
        ("1,abc\n3,4\n", "line 1: 'abc' is not a number"),
        ("1,2\nabc,4\n", "line 2: 'abc' is not a number"),
        (",a,b\nr1,x,y\nr2,3,4\n", "line 2, column 2 .*'x'"),
        ("r1;1O;0,1\nr2;0;0,2\n", "line 1: '1O' is not a number"),
        ("a,b,c\n\n-,1O,5\n1,2,3\n", "line 3, column 2 .*'1O'"),
        (",1O,5\n1,2,3\n", "line 1, column 2 .*'1O'"),
        (",a\n,-\nr1,1\n", "line 2: the robot name '' is empty"),
        ("1,5;2.5\n", "'2.5' is not a number with a decimal comma"),
        (",a,a\nr1,1,2\n", "line 1, column 3: duplicate task name 'a'"),
        (",a\nr1,1\nr1,2\n", "line 3: duplicate robot name 'r1'"),
        (",a,,b\nr1,1,2,3\n", "column 3: the task name '' is empty"),
        (',"a\nb"\nr1,1\n', "control character"),
        ('1,2\n3,"4\n5,6\n', "line 2: a quote is opened and never closed"),
        ("1,2\n,\n3,4\n", "line 2: this row of empty cells is ambiguous"),
        ("7\n\n3\n", "line 2: a gap in a single column is ambiguous"),
        ("   1  2\n3     4\n5  6\n", "2 cells each, but stand in 3 columns"),
        ("2\n1 2 3\n", "2 × 2 numbers should follow, but 3 do"),
        ("2\n1 2 3\nnan\n", r"line 3 \(robot 'robot_2', task 'task_2'\)"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=f"costs.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "shape", "warning"),
    [
        (",,\n1,2,3\n", (2, 3), "line 1: this empty row was read as a robot"),
        ("1,,2\n,,\n3,4,5\n", (3, 3), "line 2: this empty row was read as a robot"),
        ("1,,2\n,,\n", (1, 3), "line 2: this empty row was left out"),
        (",1,\n2,3,\n", (2, 2), "cells after column 2 were left out"),
        ("0,1,2\n5,6,7\n", (2, 3), "the first row (0, 1, 2, …) was read as costs"),
        ("Nr,dock\n1,5\n2,6\n3,7\n", (3, 2), "the first column (1, 2, 3, …) was read as costs"),
        ("a b\n1 2 3\n", (1, 3), "'a b' was read as a title"),
        ("r1,,\nr2,1,2\n", (1, 2), "'r1' was read as a title"),
        ("a,b\nr1,1,2\n", (1, 2), "'a' was read as a task"),
    ],
)
def test_an_assumption_is_never_silent(read, caplog, text, shape, warning):
    assert read(text).values.shape == shape
    assert warning in caplog.text


@pytest.mark.parametrize(("name", "optimum"), [("assign100", 305), ("assign200", 475)])
def test_or_library_files_have_their_published_optima(public_data, name, optimum):
    values = read_matrix(public_data / "orlib" / f"{name}.txt").values
    assert np.sum(values[linear_sum_assignment(values)]) == optimum
