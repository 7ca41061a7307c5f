import pytest

from benchmarks.files.oversized import EXCESSES, read_capped
from etlp_ros import limits
from etlp_ros.formats.matrix.reader import read_matrix


def test_a_file_past_a_limit_is_refused_with_that_limit(tmp_path):
    """The reader is killed, and the test fails, if it passes its cap on memory or CPU time."""
    pytest.importorskip("openpyxl")
    pytest.importorskip("PIL")
    for excess in EXCESSES:
        excess.write(tmp_path / excess.file)
    results = read_capped(tmp_path / excess.file for excess in EXCESSES)
    for excess, result in zip(EXCESSES, results, strict=True):
        assert result["refusal"].startswith(str(tmp_path / excess.file))
        assert f"{excess.limit:,}" in result["refusal"].rpartition("limit")[2]


@pytest.mark.parametrize("shape", [(limits.ROBOTS, 2), (2, limits.TASKS)])
def test_a_matrix_at_a_limit_is_read(tmp_path, shape):
    header = "".join(f",t{n}" for n in range(shape[1]))
    rows = "".join(f"r{n}{',1' * shape[1]}\n" for n in range(shape[0]))
    (tmp_path / "m.csv").write_text(f"Title\n{header}\n{rows}")
    assert read_matrix(tmp_path / "m.csv").values.shape == shape
