"""Has HiGHS read a program, in silence, and turns whatever it complains of into an error."""

import re
import tempfile
from pathlib import Path
from typing import Any

from etlp_ros.errors import InputError, require
from etlp_ros.formats.text import at

SMALLEST_ENTRY = 1e-12
"""HiGHS drops smaller entries of the matrix, whatever it is told."""

_COMPLAINT = re.compile(r"^(WARNING|ERROR):\s*(.*)((?:\n[ \t\d].*)*)", re.M)
# Terms of one column are summed, and crossed bounds make a program infeasible, not unreadable.
_HARMLESS = re.compile(r"appears more than once|inconsistent bounds")


def read_model(text: str, suffix: str, source: str) -> Any:
    """The `highspy.HighsModel` of a file's text."""
    highspy = require("highspy", "lp", "Reading MPS and LP files")
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, "program" + suffix), Path(folder, "log")
        copy.write_text(text, encoding="utf-8")
        highs = highspy.Highs()
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        said = log.read_text(encoding="utf-8", errors="replace")
    for complaint in _COMPLAINT.finditer(said):
        if not _HARMLESS.search(complaint[2]):
            line = re.search(r"program\.lp:(\d+)", complaint[3])
            place = at(source, int(line[1])) if line else source
            cause = " ".join(complaint[2].replace(str(copy), "the file").split())
            advice = re.findall(r"= help: (.*)", complaint[3])
            raise InputError(f"{place}: {'; '.join([cause[:200], *advice])}")
    if status == highspy.HighsStatus.kError:
        raise InputError(f"{source}: not a linear program that can be read")
    return highs.getModel()
