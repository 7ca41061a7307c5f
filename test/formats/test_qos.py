import pytest

from etlp_ros.errors import InputError
from etlp_ros.formats.qos import Qos, read_qos


def test_a_file_changes_only_the_settings_that_it_gives(tmp_path):
    (tmp_path / "qos.yaml").write_text("Goal: {depth: 5, reliability: BEST_EFFORT}\n")
    shipped = read_qos()
    changed = {"goal": Qos("best_effort", shipped["goal"].durability, 5)}
    assert read_qos(tmp_path / "qos.yaml") == shipped | changed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gaol: {depth: 1}", "Did you mean 'goal'"),
        ("goal: {dept: 1}", "Did you mean 'depth'"),
        ("goal: {reliability: besteffort}", "Did you mean 'best_effort'"),
        ("goal: {depth: 0}", "depth must be at least 1"),
        ("goal: reliable", "goal must be a mapping"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "qos.yaml").write_text(f"# Mine\n{text}\n")
    with pytest.raises(InputError, match=f"qos.yaml, line 2: .*{message}"):
        read_qos(tmp_path / "qos.yaml")
