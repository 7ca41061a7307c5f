"""The costs and speed limits of Nav2's route graphs."""

import json
import math

import numpy as np
import pytest

from support.site_files import read_files, warnings_of

ROBOT = "robots: [{name: r, x: 0, y: 0}]\n"


def route_graph(*edges):
    """Two nodes, and an edge from the first to the second for each set of properties."""
    features = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": [10 * n, 0]}}
        for n in (0, 1)
    ]
    features += [
        {"properties": {"startid": 0, "endid": 1, **edge}, "geometry": {"type": "LineString"}}
        for edge in edges
    ]
    return json.dumps({"features": features})


@pytest.mark.parametrize(
    ("edges", "rule"),
    [
        ([{"cost": 1000, "overridable": False}], (math.inf, 1, 1000)),
        ([{"metadata": {"abs_speed_limit": 0.3}}], (0.3, 1, math.nan)),
        ([{"metadata": {"speed_limit": 60}}], (math.inf, 0.6, math.nan)),
        ([{"metadata": {"speed_limit": 0.85}}], (math.inf, 0.85, math.nan)),
        ([{"abs_speed_limit": "0.3"}, {"speed_limit": 50}, {}], (0.3, 0.5, math.nan)),
    ],
    ids=["fixed_cost", "absolute", "percentage", "fraction", "strictest_of_several"],
)
def test_an_edge_has_its_rule(tmp_path, edges, rule):
    scenario = read_files(tmp_path, ROBOT, route_graph(*edges))
    np.testing.assert_array_equal(scenario.lanes.rules, [rule])
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    ("edge", "ignored"),
    [
        ({"cost": 0, "overridable": True, "metadata": {"speed_limit": 0}}, None),
        ({"cost": 5}, "the 'cost' of edges that lack \"overridable\": false"),
        ({"metadata": {"speed_limit": "slow"}}, "each 'speed_limit' that is not a positive number"),
        ({"metadata": {"penalty": 3}}, "'penalty' of edges"),
        ({"penalty": 3, "id": 9}, "'penalty' of edges"),
        ({"operations": {"horn": {"type": "beep"}}}, "'operations'"),
    ],
)
def test_what_is_not_heeded_has_one_warning(tmp_path, edge, ignored):
    scenario = read_files(tmp_path, ROBOT, route_graph(edge, edge))
    assert scenario.lanes.rules is None
    expected = [f"lanes.geojson, feature 3: ignoring {ignored}"] if ignored else []
    assert warnings_of(scenario, tmp_path) == expected


@pytest.mark.parametrize(
    ("kind", "line", "count"),
    [
        ("LineString", "[[0, 0], [10, 0]]", 0),
        ("LineString", "[[0, 0], [5, 5], [10, 0]]", 1),
        ("MultiLineString", "[[[0, 0], [10, 0]]]", 0),
        ("MultiLineString", "[[[0, 0], [5, 5], [10, 0]]]", 1),
    ],
)
def test_an_edge_that_is_drawn_bent_is_warned_of(tmp_path, kind, line, count):
    graph = route_graph({}).replace('"LineString"', f'"{kind}", "coordinates": {line}')
    warnings = read_files(tmp_path, ROBOT, graph).warnings
    assert sum("the bends of edges" in each for each in warnings) == count


@pytest.mark.parametrize(("keys", "count"), [("", 1), ("traffic: true", 0)])
def test_nav2_keeps_speed_limits_only_with_traffic(tmp_path, keys, count):
    graph = route_graph({"metadata": {"speed_limit": 60}})
    scenario = read_files(tmp_path, f"{ROBOT}platform: nav2\n{keys}", graph)
    assert sum("ignoring its speed limits" in each for each in scenario.warnings) == count
