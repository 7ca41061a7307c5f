"""A scenario's `zones`."""

import pytest

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.world.building import Zone

SQUARE = "[[0, 0], [4, 0], [4, 2], [0, 2]]"


def read(tmp_path, zones, rest=""):
    path = tmp_path / "site.yaml"
    path.write_text(f"robots: [{{name: r1, x: 9, y: 9}}]\nzones:\n  - {zones}\n{rest}\n")
    return read_scenario(path)


def test_a_zone_with_max_robots_is_a_resource_and_turns_traffic_on(tmp_path):
    scenario = read(
        tmp_path, f"{{name: bridge, corners: {SQUARE}, max_robots: 2}}", "platform: nav2"
    )
    assert scenario.building.zones == (Zone("bridge", ((0, 0), (4, 0), (4, 2), (0, 2)), 2),)
    assert scenario.uses_traffic


def test_a_zone_with_no_limit_turns_traffic_on_so_that_it_can_be_closed(tmp_path):
    scenario = read(tmp_path, f"{{name: bridge, corners: {SQUARE}}}")
    assert [zone.name for zone in scenario.building.zones] == ["bridge"]
    assert scenario.uses_traffic


@pytest.mark.parametrize(
    ("zones", "rest", "cause"),
    [
        ("{name: a, corners: [[0, 0], [1, 1]]}", "", "needs at least 3"),
        ("{name: a, corners: [[0, 0], [1, 1], [2, 2]]}", "", "lie on one line"),
        ("{name: a, corners: [[0, 0], [1, 1], [2]]}", "", "needs at least 2"),
        ("{name: a, corners: [0, 0, 1]}", "", "must be a list"),
        (f"{{name: a, corners: {SQUARE}, speed_limit: 0}}", "", "at least 0.01"),
        (f"{{name: a, corners: {SQUARE}, speed_limit: 1}}", "traffic: false", "traffic: false"),
        (f"{{name: a, corners: {SQUARE}, max_robots: 0}}", "", "max_robots"),
        (f"{{name: a, corners: {SQUARE}, max_robots: 1}}", "traffic: false", "traffic: false"),
    ],
)
def test_a_bad_zone_is_refused_with_its_line_and_the_cause(tmp_path, zones, rest, cause):
    with pytest.raises(InputError, match=rf"site\.yaml.*3.*{cause}"):
        read(tmp_path, zones, rest)
