import contextlib
import gzip
import re

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.programs.reader import read_program

INF = np.inf
MPS = """NAME test
ROWS
 N obj
 L r1
 E r2
COLUMNS
 x obj 1 r1 2
 x r2 3
 y obj 4 r1 5
RHS
 rhs r1 6 r2 7
BOUNDS
 UP bnd x 8
ENDATA
"""
LP = """Minimize
 obj: x + 4 y
Subject To
 r1: 2 x + 5 y <= 6
 r2: 3 x = 7
Bounds
 x <= 8
End
"""
TEXTS = {"mps": MPS, "lp": LP}
CLEAN = {
    "c": [1, 4],
    "a": [[2, 5], [3, 0]],
    "row_lower": [-INF, 7],
    "row_upper": [6, 7],
    "lower": [0, 0],
    "upper": [8, INF],
    "columns": ["x", "y"],
    "rows": ["r1", "r2"],
    "offset": 0,
    "maximize": False,
}


def read(folder, suffix, content):
    path = folder / f"model.{suffix}"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    fields = vars(read_program(path))
    fields = {**fields, "a": fields["a"].toarray()}
    return {key: np.array(value).tolist() for key, value in fields.items()}


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", " \n\n  "),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace(" ", "\xa0"),
        str.rstrip,
    ],
)
def test_files_as_people_save_them(tmp_path, capfd, kind, save):
    assert read(tmp_path, kind.upper(), save(TEXTS[kind])) == CLEAN
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", TEXTS)
def test_gzip(tmp_path, kind):
    assert read(tmp_path, f"{kind}.gz", gzip.compress(TEXTS[kind].encode("utf-16"))) == CLEAN


@pytest.mark.parametrize(
    ("kind", "old", "new", "changes"),
    [
        ("mps", "ROWS", "OBJSENSE\n MAX\nROWS", {"maximize": True}),
        ("mps", "ROWS", "OBJSENSE MAXIMIZE\nROWS", {"maximize": True}),
        ("mps", "NAME", "*SENSE:Maximize\nNAME", {"maximize": True}),
        ("mps", "r2 7", "r2 7\n rhs obj 3", {"offset": -3}),
        ("mps", "BOUNDS", "RANGES\n g r1 2 r2 -3\nBOUNDS", {"row_lower": [4, 4]}),
        ("mps", "BOUNDS", "RANGES\n r2 3\nBOUNDS", {"row_upper": [6, 10]}),
        ("mps", " y ", " name ", {"columns": ["x", "name"]}),
        ("mps", " y ", " café ", {"columns": ["x", "café"]}),
        ("mps", "x 8", "x 1e30", {"upper": [INF, INF]}),
        ("mps", "x 8", "x -8\n MI bnd x", {"lower": [-INF, 0], "upper": [-8, INF]}),
        ("mps", "x 8", "x 8\n LO bnd x 9", {"lower": [9, 0]}),
        ("mps", "x 8", "x 8\n FR bnd y", {"lower": [0, -INF]}),
        ("mps", "r1 5", "r1 1e-11", {"a": [[2, 1e-11], [3, 0]]}),
        ("mps", "r1 5", "r1 .5D1", {}),
        ("mps", " x r2 3\n y obj 4 r1 5", " y obj 4 r1 5\n x r2 3", {}),
        ("mps", "r2 3", "r2 3 $ a comment", {}),
        ("mps", " rhs ", " *RHS* ", {}),
        ("mps", " rhs r1", " r2 r1", {}),
        ("mps", " UP bnd", " up", {}),
        ("mps", " L r1", " N note\n l r1", {}),
        ("mps", "r2 3", "r2 3\n  * a comment", {}),
        ("lp", "Minimize", "maximise", {"maximize": True}),
        ("lp", "4 y", "4 y + 3", {"offset": 3}),
        ("lp", "2 x", "x + x", {}),
        ("lp", "x + 4 y", "x−4 y", {"c": [1, -4]}),
        ("lp", "x <= 8", "9 <= x <= 8", {"lower": [9, 0]}),
    ],
)
def test_dialects(tmp_path, kind, old, new, changes):
    assert read(tmp_path, kind, TEXTS[kind].replace(old, new)) == {**CLEAN, **changes}


def test_fixed_mps_may_have_spaces_in_names(tmp_path):
    text = (
        "NAME\nROWS\n N  cost\n G  my row\nCOLUMNS\n"
        "    my col    cost                2.   my row              3.\n"
        "RHS\n              my row              4.\nENDATA\n"
    )
    program = read(tmp_path, "mps", text)
    assert (program["columns"], program["rows"]) == (["my col"], ["my row"])
    assert (program["c"], program["a"], program["row_lower"]) == ([2], [[3]], [4])


@pytest.mark.parametrize("section", ["COLUMNS", "BOUNDS"])
def test_a_line_with_text_only_beyond_the_fixed_columns_is_refused(tmp_path, section):
    with pytest.raises(InputError, match="line 4: "):
        read(tmp_path, "mps", f"ROWS\n N  cost\n{section}\n{' ' * 72}a b\nENDATA\n")


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("mps", MPS, " \n", "the file is empty"),
        ("mps", MPS, LP, "line 1: 'MINIMIZE' is neither"),
        ("mps", MPS, "ROWS\n N obj\nENDATA", "no columns"),
        ("mps", "ENDATA", "", "line 13: .* cut short"),
        ("mps", "ENDATA", "ENDATA\nQUADOBJ\n x x 1", "line 15: a second part"),
        ("mps", "r1 5", "r9 5", "line 9: row 'r9' is not in"),
        ("mps", "r1 5", "r1", "line 9: .* each with a value"),
        ("mps", "r1 5", "r1 5,5", "line 9: '5,5' is not a number .* decimal point"),
        ("mps", "r1 5", "r1 5" * 2600, "line 9: the line is longer"),
        ("mps", "r1 5", "r1 nan", "line 9: 'nan' is not a number"),
        ("mps", "r1 5", "r1 1e-13", "line 9: .* column 'y' in row 'r1' is outside"),
        ("mps", "obj 4", "obj 1e25", "line 9: .* is outside"),
        ("mps", "r2 3", "r1 3", "line 8: .* given twice"),
        ("mps", " E r2", " E r1", "line 5: row 'r1' is given twice"),
        ("mps", " E r2", " X r2", "line 5: a row needs a type"),
        ("mps", "r1 6 r2", "r1 6\n other r2", "line 12: RHS has two sets"),
        ("mps", "r2 7", "r2 inf", "line 11: .* row 'r2' is infinite"),
        ("mps", "x 8", "z 8", "line 13: column 'z' is not in"),
        ("mps", "x 8", "x -8", "column 'x' has a negative upper bound"),
        ("mps", "UP bnd x 8", "LO bnd x 1e30", "line 13: .* column 'x' is infinite"),
        ("mps", "x 8", "x 8\n FR bnd x", "line 14: the upper bound .* twice"),
        ("mps", "BOUNDS", "BONDS", "line 12: 'BONDS' is neither"),
        ("mps", "ROWS", "OBJSENSE\n UP\nROWS", "line 3: OBJSENSE must be"),
        ("mps", " y obj", " m 'MARKER' 'INTORG'\n y obj", "integer column 'y'"),
        ("mps", "UP bnd x 8", "BV bnd x", "integer column 'x'"),
        ("mps", "UP bnd", "SC bnd", "semi-continuous column 'x'"),
        ("mps", "ENDATA", "QUADOBJ\n y y 2\nENDATA", "quadratic terms in column 'y'"),
        ("mps", "ENDATA", "QCMATRIX r1\n y y 2\nENDATA", "line 15: quadratic terms in column 'y'"),
        ("mps", "ENDATA", "SOS\nENDATA", "line 14: special ordered sets"),
        ("lp", LP, "\\ only a comment\n", "no columns"),
        ("lp", "End", "", "expected `end`"),
        ("lp", "5 y", "5 y + 1", "line 4: .* move the constant"),
        ("lp", "+ 5 y", "5 y", "line 4: expected"),
        ("lp", "5 y", "5,5y", "decimal point"),
        ("lp", "4 y", "1e30 y", "infinite cost of column 'y'"),
        ("lp", "End", "General\n x y\nEnd", "integer columns 'x', 'y'"),
        ("lp", "End", "Semi-continuous\n x\nEnd", "semi-continuous column 'x'"),
        ("lp", "4 y", "4 y + [ y^2 ] / 2", "quadratic terms in column 'y'"),
        ("lp", "5 y", "[ x * y ]", "line 4: quadratic"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_its_place(tmp_path, capfd, kind, old, new, message):
    with pytest.raises(InputError, match=rf"model\.{kind}.*{message}"):
        read(tmp_path, kind, TEXTS[kind].replace(old, new))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", TEXTS)
def test_a_file_cut_anywhere_is_refused(tmp_path, kind):
    for length in range(len(TEXTS[kind]) - 1):
        with pytest.raises(InputError):
            read(tmp_path, kind, TEXTS[kind][:length])


@pytest.mark.parametrize(
    "name", ["go[0,1]", "e[-1][2]", "ship[New York,a:b]", "x[(1,2),0.5]_up", "inf[_nx0_]"]
)
def test_names_with_indices_are_kept(tmp_path, name):
    text = (
        LP.replace("2 x", "2e0 x").replace("3 x", "3x").replace("x", name).replace("r1", "cap[1]")
    )
    assert read(tmp_path, "lp", text) == CLEAN | {"columns": [name, "y"], "rows": ["cap[1]", "r2"]}
    with pytest.raises(InputError, match=re.escape(f"quadratic terms in column '{name}'")):
        read(tmp_path, "lp", text.replace("4 y", f"4 y +[ {name} ^2 ] / 2"))


def test_a_code_page_can_be_named(tmp_path):
    path = tmp_path / "model.lp"
    path.write_bytes(LP.replace("y\n", "склад\n").replace("y <", "склад <").encode("cp1251"))
    assert read_program(path, encoding="cp1251").columns == ("x", "склад")


def test_bad_gzip_is_refused(tmp_path, monkeypatch):
    packed = gzip.compress(MPS.encode())
    with pytest.raises(InputError, match="damaged or cut short"):
        read(tmp_path, "mps.gz", packed[:-9])
    monkeypatch.setattr(limits, "FILE_BYTES", len(MPS) - 1)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(tmp_path, "mps.gz", packed)


@pytest.mark.parametrize("kind", TEXTS)
@given(data=st.data())
def test_a_damaged_file_is_refused_or_gives_a_sound_program(tmp_path, kind, data):
    words = TEXTS[kind].split(" ")
    junk = st.sampled_from([*words, "", "\n", "inf", "-1e999", "nan"]) | st.text(max_size=3)
    words[data.draw(st.integers(0, len(words) - 1))] = data.draw(junk)
    with contextlib.suppress(InputError):
        program = read(tmp_path, kind, " ".join(words))
        assert len(program["columns"]) == len(program["c"])
        assert len(program["rows"]) == len(program["a"])
        assert np.isfinite([*program["c"], *np.ravel(program["a"]), program["offset"]]).all()


def test_netlib_reads_as_highs_alone_reads_it(public_data):
    for path in (public_data / "netlib").glob("*.mps"):
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        expected, program = highs.getLp(), read_program(path)
        assert list(program.columns) == expected.col_names_
        assert list(program.rows) == expected.row_names_
        assert program.row_upper.tolist() == expected.row_upper_
        assert program.a.tocsc().data.sum() == pytest.approx(sum(expected.a_matrix_.value_))
