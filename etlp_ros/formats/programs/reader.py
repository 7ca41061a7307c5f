"""Reads linear programs from MPS and LP files."""

import gzip
import io
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.programs.highs import read_model
from etlp_ros.formats.programs.indexed_names import hide_indexed_names
from etlp_ros.formats.programs.mps import tidy_mps
from etlp_ros.formats.text import decode, read_bytes
from etlp_ros.lp.program import Program

_GZIP_MARK = b"\x1f\x8b"
_KINDS = {
    "kInteger": "integer",
    "kSemiContinuous": "semi-continuous",
    "kSemiInteger": "semi-integer",
}
_TYPESET = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\u2013": "-"})
_NAMES_SHOWN = 5


def read_program(path: Path, *, encoding: str | None = None) -> Program:
    """The program in a .mps or .lp file, which may be gzipped."""
    source = str(path)
    text = decode(_unpacked(read_bytes(path), source), source, encoding).translate(_TYPESET)
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    if path.name.lower().removesuffix(".gz").endswith(".lp"):
        plain, restore = hide_indexed_names(text)
        try:
            model = read_model(plain, ".lp", source)
        except InputError as error:
            raise InputError(source + restore(str(error).removeprefix(source))) from None
        program = _program(model.lp_)
        columns, rows = (tuple(map(restore, names)) for names in (program.columns, program.rows))
        program = replace(program, columns=columns, rows=rows)
        _refuse_decimal_commas(program.columns, source)
    else:
        tidy, columns, rows = tidy_mps(text, source)
        model = read_model(tidy, ".mps", source)
        program = replace(_program(model.lp_), columns=columns, rows=rows)
    _refuse_nonlinear(model, program.columns, source)
    if not program.columns:
        raise InputError(f"{source}: the program has no columns")
    if len(huge := np.flatnonzero(~np.isfinite(program.c))):
        raise InputError(f"{source}: infinite cost of {_listed(program.columns, huge)}")
    if not np.isfinite(program.offset):
        raise InputError(f"{source}: the objective's constant is infinite")
    return program


def _unpacked(data: bytes, source: str) -> bytes:
    """Packing does not let a program be larger than a plain file may be."""
    if not data.startswith(_GZIP_MARK):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: the gzip file is damaged or cut short ({error})") from error
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{source}: unpacks to more than {limits.FILE_BYTES // 2**20} MiB")
    return data


def _program(lp: Any) -> Program:
    matrix = lp.a_matrix_
    a = csc_matrix(
        (matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, lp.num_col_), dtype=float
    )
    return Program(
        c=np.array(lp.col_cost_, dtype=float),
        a=a.tocsr(),
        row_lower=np.array(lp.row_lower_, dtype=float),
        row_upper=np.array(lp.row_upper_, dtype=float),
        lower=np.array(lp.col_lower_, dtype=float),
        upper=np.array(lp.col_upper_, dtype=float),
        columns=tuple(lp.col_names_),
        rows=tuple(lp.row_names_),
        offset=float(lp.offset_),
        maximize=lp.sense_.name == "kMaximize",
    )


def _refuse_decimal_commas(columns: Sequence[str], source: str) -> None:
    """The LP format reads 2,5x as twice a column called ",5x"."""
    for name in columns:
        if re.match(r",\d", name):
            raise InputError(f"{source}: a number runs into {name!r}: use a decimal point")


def _refuse_nonlinear(model: Any, columns: Sequence[str], source: str) -> None:
    kinds = [kind.name for kind in model.lp_.integrality_]
    for kind, word in _KINDS.items():
        if found := [index for index, name in enumerate(kinds) if name == kind]:
            raise InputError(
                f"{source}: {word} {_listed(columns, found)}: only continuous columns are solved"
            )
    quadratic = np.array(model.hessian_.index_)[np.array(model.hessian_.value_) != 0]
    if len(quadratic):
        raise InputError(
            f"{source}: quadratic terms in {_listed(columns, np.unique(quadratic))}: "
            "only linear programs are solved"
        )


def _listed(columns: Sequence[str], indices: Any) -> str:
    names = ", ".join(repr(columns[index]) for index in indices[:_NAMES_SHOWN])
    more = f" and {len(indices) - _NAMES_SHOWN} more" if len(indices) > _NAMES_SHOWN else ""
    return f"column{'s' * (len(indices) > 1)} {names}{more}"
