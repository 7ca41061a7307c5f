import json
import re
from dataclasses import astuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.graphs.reader import read_lanes
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.world.model import Place

RMF = """\
building_name: lab
doors: {front: {endpoints: [[1, 0], [1, 1]], map: L1}}
lifts: {}
levels:
  L1:
    lanes:
    - [0, 1, {door_name: front, speed_limit: 0.5}]
    - - 1
      - 2
      - {}
    - [2, 1]
    vertices:
    - [0, 0, {name: '007', is_charger: true, is_parking_spot: true}]
    - [4.5, 0, {name: '', is_holding_point: true, lift: ''}]
    - [4.5, 3, {is_parking_spot: true}]
"""
UPSTAIRS = "  Floor 2: {lanes: [[1, 0, {}]], vertices: [[0, 0, {}], [1, 1, {name: up}]]}\n"


def feature(kind, coordinates, **properties):
    return {"properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


NAV2 = json.dumps(
    {
        "features": [
            feature("MultiLineString", [[[9, 9], [8, 8]]], id=20, startid=7, endid=3, cost=2.0),
            feature("Point", [0, 0, 0], id=7, frame="map", metadata={"name": "dock"}),
            feature("Point", [4.5, 0], id=3, operations={"stop": {"trigger": "NODE"}}),
            feature("Point", [4.5, 3], id="5", name=None, metadata={"is_charger": True}),
            feature("LineString", [], id=21, startid=3, endid=5.0),
            feature("LineString", [], id=22, startid=5, endid=3),
            feature("LineString", [], id=23, startid=5, endid=3),
            feature("LineString", [], id=24, startid=5, endid=5),
            feature("Polygon", []),
            {"geometry": None},
        ]
    },
    indent=1,
)
FILES = {"g.yaml": RMF, "g.geojson": NAV2}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lanes")

    def read(name, text, extra=""):
        (folder / name).write_text(text)
        (folder / "s.yaml").write_text(f"lanes: {name}\nrobots: [{{name: r, x: 0, y: 0}}]\n{extra}")
        return read_scenario(folder / "s.yaml")

    return read


@pytest.mark.parametrize(
    ("name", "text", "places"),
    [
        ("g.yaml", RMF, [("007", 0, 0, 0, "charger"), ("parking_2", 4.5, 3, 0, "parking")]),
        ("g.geojson", NAV2, [("dock", 0, 0), ("charger_5", 4.5, 3, 0, "charger")]),
        ("g.json", "// By hand.\n" + NAV2, [("dock", 0, 0), ("charger_5", 4.5, 3, 0, "charger")]),
    ],
    ids=["open_rmf", "nav2", "commented"],
)
def test_both_formats_give_directed_lanes_and_places(read, name, text, places):
    scenario = read(name, text)
    assert scenario.lanes.points.tolist() == [[0, 0], [4.5, 0], [4.5, 3]]
    assert scenario.lanes.edges.tolist() == [[0, 1], [1, 2], [2, 1]]
    assert [astuple(place)[:5] for place in scenario.places] == [
        astuple(Place(*place))[:5] for place in places
    ]


def test_tasks_use_the_places_and_the_scenarios_own_outrank_them(read):
    own = "places: [{name: parking_2, x: 1, y: 1}]\n"
    scenario = read("g.yaml", RMF, own + "tasks: [{name: a, at: 007}, {name: b, at: parking_2}]")
    assert [(task.x, task.y) for task in scenario.tasks] == [(0, 0), (1, 1)]


def test_names_that_repeat_in_a_route_graph_are_numbered(read):
    scenario = read("g.geojson", NAV2.replace('"name": null', '"name": "dock"'))
    assert [place.name for place in scenario.places] == ["dock_1", "dock_2"]


def test_one_of_several_levels_may_be_chosen(read):
    assert read("g.yaml", RMF + UPSTAIRS, "level: Floor 2").places == (Place("up", 1, 1),)
    with pytest.raises(InputError, match="robot 'r' needs a level: one of L1, Floor 2"):
        read("g.yaml", RMF + UPSTAIRS)
    with pytest.raises(InputError, match="has no level 'L9'"):
        read("g.yaml", RMF + UPSTAIRS, "level: L9")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("g.yaml", "[2, 1]", "[2, 3]", "line 11: a lane ends at '3', and the vertices are"),
        ("g.yaml", "[2, 1]", "[2, -1]", "line 11: a lane ends at '-1'"),
        ("g.yaml", "[2, 1]", "2", "line 11: lanes is a list of rows"),
        ("g.yaml", "4.5, 3,", ".nan, 3,", "line 15: vertex 2 must begin with x and y"),
        ("g.yaml", "name: ''", "name: 007", "line 14: duplicate name '007', first on line 13"),
        ("g.yaml", "is_charger: true", "is_charger: 2", "line 13: is_charger must be true or"),
        ("g.yaml", "levels", "floors", "has a mapping of `levels`"),
        ("g.yaml", "    lanes:", "    drawing: {}\n    lanes:", "L1 has no measurement"),
        ("g.geojson", '"endid": 5.0', '"endid": 6', "feature 5: its endid is 6, and no node"),
        ("g.geojson", '"startid": 7,', "", "feature 1: needs a whole number as the property 'st"),
        ("g.geojson", '"id": "5"', '"id": 7', "feature 4: an earlier node has the id 7"),
        ("g.geojson", '"map"', '"odom"', "feature 2: node 7 is in the frame 'odom'"),
        ("g.geojson", "4.5", "NaN", "feature 3: a node's coordinates must be [x, y]"),
        ("g.geojson", "LineString", "Line", "has no lane"),
        ("g.geojson", "features", "nodes", "with a list of `features`"),
        ("g.geojson", '"cost": 2.0', '"cost": ]', "line 8: is not valid JSON"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(read, name, old, new, message):
    with pytest.raises(InputError, match=f"s.yaml, line 1: lanes: .*{name}.*{re.escape(message)}"):
        read(name, FILES[name].replace(old, new))


@pytest.mark.parametrize("limit", ["LANE_POINTS", "LANES", "LANE_VALUES", "PLACES"])
def test_too_much_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=r"limit (is|of) 1"):
        read("g.geojson", NAV2)


DAMAGE = st.sampled_from([*'[]{}:,-"\n', "", "null", "1e999", "[]", "{}", "true", "9" * 5000])


@settings(max_examples=200)
@given(st.sampled_from(list(FILES)), st.integers(0, 2000), st.integers(0, 4), DAMAGE)
def test_a_damaged_file_is_read_or_refused_with_a_message(read, name, start, length, insert):
    text = FILES[name]
    start %= len(text)
    try:
        assert len(read(name, text[:start] + insert + text[start + length :]).lanes.edges)
    except InputError as error:
        assert name in str(error)


@pytest.mark.parametrize(
    ("platform", "radius", "key", "used"),
    [
        ("sim", 0.3, "", True),
        ("gazebo", 0.3, "", True),
        ("cmd_vel", 0.3, "", True),
        ("sim", 0, "", False),
        ("nav2", 0.3, "", False),
        ("topics", 0.3, "true", True),
        ("sim", 0.3, "false", False),
    ],
)
def test_traffic_is_on_where_we_drive_robots_with_a_radius(tmp_path, platform, radius, key, used):
    robots = f"robots: [{{name: r, x: 0, y: 0, radius: {radius}}}]"
    (tmp_path / "s.yaml").write_text(f"platform: {platform}\ntraffic: {key}\n{robots}")
    assert read_scenario(tmp_path / "s.yaml").uses_traffic == used


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("depot_graph.geojson", (34, 78, 0)),
        ("sample_graph.geojson", (9, 24, 0)),
        ("office_nav.yaml", (24, 54, 14)),
    ],
)
def test_the_makers_own_files(public_data, name, counts):
    (graph,) = read_lanes(public_data / "lanes" / name).graphs.values()
    lanes = graph.to_lanes(None)
    places = [vertex for vertex in graph.vertices if vertex.is_place]
    assert (len(lanes.points), len(lanes.edges), len(places)) == counts
