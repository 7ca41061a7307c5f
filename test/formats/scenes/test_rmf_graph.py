"""Open-RMF's navigation graphs: levels, doors, lifts, mutex groups and bays."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon

from etlp_ros.errors import InputError
from etlp_ros.protocol.packed_site import is_valid_site, pack_site
from etlp_ros.world.building import Door, Lift, Waypoint
from etlp_ros.world.site import Place
from support.site_files import BUILDING, GRAPH, read_files, warnings_of

ROBOT = "robots: [{name: r, at: dock, radius: 0.3}]\n"
ONE_LEVEL = "level: L1\n" + ROBOT
DOOR = Door("Ward Door", ((5, -1), (5, 1)), "L1")
LIFT = Lift("East", 20, 0, (2, 2.5), ("L1", "L2"), 0.5)


def line_graph(vertices, lanes):
    """One level, whose vertices are 4 m apart along x."""
    rows = ", ".join(f"[{4 * n}, 0, {{{notes}}}]" for n, notes in enumerate(vertices))
    return f"levels: {{L1: {{vertices: [{rows}], lanes: {lanes}}}}}"


def test_all_levels_are_read_with_the_doors_and_lifts_that_lanes_use(tmp_path):
    scenario = read_files(tmp_path, ROBOT, GRAPH)
    building = scenario.building
    assert building.level_names == ["L1", "L2"]
    assert (building.doors, building.lifts) == ((DOOR,), (LIFT,))
    assert building.holding_points == (Waypoint(4, 0, "L1"),)
    assert building.passthrough_points == (Waypoint(6, 0, "L1"),)
    assert scenario.places == (
        Place("dock", 0, 0, kind="charger", level="L1", also_parking=True),
        Place("ward", 16, 0, level="L1"),
        Place("theatre", 10, 0, level="L2"),
    )
    assert scenario.upper_maps[0].lanes.points.tolist() == [[20.03, 0.02], [10, 0]]
    assert (scenario.robots[0].level, scenario.warnings) == ("L1", ())


def test_a_speed_limit_is_for_one_way_and_zero_is_none(tmp_path):
    scenario = read_files(tmp_path, ROBOT, GRAPH)
    edges = map(tuple, scenario.lanes.edges.tolist())
    limits = dict(zip(edges, scenario.lanes.rules[:, 0], strict=True))
    assert {edge: limit for edge, limit in limits.items() if limit < math.inf} == {(2, 3): 0.2}
    assert scenario.upper_maps[0].lanes.rules is None


def test_one_picked_level_has_no_name_and_no_lift(tmp_path):
    scenario = read_files(tmp_path, ONE_LEVEL + "tasks: [{name: t, x: 1, y: 0, level: L1}]", GRAPH)
    building = scenario.building
    assert (building.levels, building.lifts, scenario.upper_maps) == ((), (), ())
    things = *scenario.places, *scenario.robots, *scenario.tasks, *building.doors, *building.zones
    assert {thing.level for thing in things} == {None}
    assert Waypoint(20, 0) in building.passthrough_points
    assert warnings_of(scenario, tmp_path) == [
        "lanes.yaml, line 6: ignoring lifts, since the fleet works on one level"
    ]


def test_the_scenario_replaces_only_the_keys_that_it_gives(tmp_path):
    own = (
        "doors: [{name: Ward Door, opening_time: 1}, {name: cupboard}]\n"
        "lifts: [{name: East, travel_time: 9, levels: [L2, L1]}]\n"
    )
    building = read_files(tmp_path, ROBOT + own, GRAPH).building
    cupboard = Door("cupboard", ((0, 5), (1, 5)), "L1")
    assert building.doors == (Door(DOOR.name, DOOR.ends, "L1", 1), cupboard)
    assert building.lifts == (Lift("East", 20, 0, (2, 2.5), ("L1", "L2"), 0.5, travel_time=9),)


@pytest.mark.parametrize(
    ("keys", "platform", "is_asked"),
    [
        ("", None, True),
        ("platform: nav2", None, False),
        ("platform: gazebo", None, False),
        ("platform: nav2\ndoors: []", None, True),
        ("platform: nav2\ndoors:", None, True),
        ("", "topics", False),
        ("platform: nav2", "sim", True),
        ("traffic: false", None, False),
    ],
)
def test_real_robots_ask_one_levels_doors_only_with_the_key(tmp_path, keys, platform, is_asked):
    scenario = read_files(tmp_path, ONE_LEVEL + keys, GRAPH, platform=platform)
    assert len(scenario.building.doors) == is_asked
    assert sum("ignoring its doors" in each for each in scenario.warnings) == (not is_asked)


def test_one_real_robot_is_enough_to_pass_doors_unasked(tmp_path):
    robots = "robots: [{name: a, at: dock}, {name: b, platform: nav2}]"
    assert read_files(tmp_path, f"level: L1\n{robots}", GRAPH).building.doors == ()


def test_real_robots_always_ask_the_doors_of_several_levels(tmp_path):
    assert read_files(tmp_path, ROBOT + "platform: nav2", GRAPH).building.doors == (DOOR,)


def test_without_traffic_each_rule_of_the_graph_is_dropped_with_a_warning(tmp_path):
    scenario = read_files(tmp_path, ONE_LEVEL + "traffic: false", GRAPH)
    assert not scenario.building.needs_traffic
    ignored = [re.search(r"ignoring (its )?([a-z ]+)", each)[2] for each in scenario.warnings]
    assert ignored == ["doors", "lifts", "mutex groups", "speed limits"]


@pytest.mark.parametrize(
    ("ends", "crossings"),
    [("[[4.5, 1], [4.5, 2]]", ((4.5, 0),)), ("[[9, 1], [9, 2]]", ((5, 0),))],
    ids=["beside", "beyond"],
)
def test_a_lane_that_misses_its_door_still_leads_through_it(tmp_path, ends, crossings):
    scenario = read_files(tmp_path, ROBOT, GRAPH.replace("[[5, -1], [5, 1]]", ends))
    assert scenario.building.doors[0].crossings == crossings


def test_an_older_graph_only_names_its_doors_and_lifts(tmp_path):
    scenario = read_files(tmp_path, ROBOT, GRAPH[GRAPH.index("levels:") :])
    assert scenario.building.doors == (Door(DOOR.name, ((5, -0.5), (5, 0.5)), "L1"),)
    assert scenario.building.lifts == (Lift("East", 20.015, 0.01, (2, 2), ("L1", "L2")),)
    assert "taken to be 2 by 2 m" in scenario.warnings[0]


def test_levels_that_were_sorted_as_text_go_by_their_numbers(tmp_path):
    graph = GRAPH.replace("L1", "L10")
    assert read_files(tmp_path, ROBOT, graph).building.level_names == ["L2", "L10"]
    listed = ROBOT + "levels: [{name: L10}, {name: L2}]"
    assert read_files(tmp_path, listed, graph).building.lifts[0].levels == ("L10", "L2")


def test_a_level_without_lanes_is_not_an_open_floor(tmp_path):
    scenario = read_files(tmp_path, ROBOT, GRAPH + "  L3: {vertices: [], lanes: []}")
    assert scenario.building.level_names == ["L1", "L2"]


def test_a_name_on_several_levels_gets_each_levels_name(tmp_path):
    scenario = read_files(tmp_path, ROBOT, GRAPH.replace("theatre", "ward"))
    assert [place.name for place in scenario.places] == ["dock", "ward_L1", "ward_L2"]


@pytest.mark.parametrize(
    ("vertices", "lanes", "inside"),
    [
        (["", "", "", ""], "[[0, 1], [1, 2, {mutex: m}], [2, 1, {mutex: m}], [2, 3]]", [6]),
        (["", "mutex: m", "", ""], "[[0, 1], [1, 2, {mutex: m}], [2, 3]]", [4, 6]),
        (["", "", "", ""], "[[0, 1, {mutex: m}], [1, 2, {mutex: m}], [2, 3]]", [2, 4, 6]),
        (["", "", "", ""], "[[0, 1, {mutex: m}], [1, 2, {mutex: m}], [1, 3]]", [2, 6]),
        (["", "", "mutex: m", ""], "[[0, 1], [1, 2], [2, 3]]", [8]),
    ],
    ids=["lane", "lane_and_vertex", "run_of_lanes", "junction", "vertex"],
)
def test_a_mutex_group_covers_its_lanes_and_vertices(tmp_path, vertices, lanes, inside):
    robot = "robots: [{name: r, x: 0, y: 0}]"
    zones = read_files(tmp_path, robot, line_graph(vertices, lanes)).building.zones
    assert {(zone.name, zone.max_robots) for zone in zones} == {("m", 1)}
    parts = [Polygon(zone.corners) for zone in zones]
    covered = [x for x in range(0, 13, 2) if any(part.contains_point((x, 0)) for part in parts)]
    assert covered == inside


def test_a_mutex_group_gives_up_a_name_that_a_lift_has(tmp_path):
    scenario = read_files(tmp_path, ROBOT, GRAPH.replace("mutex: hall", "mutex: East"))
    assert [zone.name for zone in scenario.building.zones] == ["East_mutex"]
    assert "is called 'East_mutex'" in scenario.warnings[0]


def test_each_kind_of_thing_that_is_ignored_has_one_warning(tmp_path):
    notes = "dock_name: d, undock_name: d, orientation_constraint: forward, colour: red, shy: false"
    scenario = read_files(tmp_path, ROBOT, GRAPH.replace("1, {}]", f"1, {{{notes}}}]"))
    assert warnings_of(scenario, tmp_path) == [
        "lanes.yaml, line 17: ignoring docks",
        "lanes.yaml, line 17: ignoring orientation constraints",
        "lanes.yaml, line 17: ignoring 'colour' of lanes",
    ]


def test_unknown_keys_of_the_graph_and_its_parts_are_warned_of(tmp_path):
    graph = GRAPH.replace("map: L1", "map: L1, code: 7").replace("{dims", "{load: 900, dims")
    graph += "    ceiling: 3\ncoordinate_system: cartesian_meters\n"
    assert warnings_of(read_files(tmp_path, ROBOT, graph), tmp_path) == [
        "lanes.yaml, line 31: ignoring 'coordinate_system' of the graph",
        "lanes.yaml, line 3: ignoring 'code' of doors",
        "lanes.yaml, line 30: ignoring 'ceiling' of levels",
        "lanes.yaml, line 6: ignoring 'load' of lifts",
    ]


def test_a_file_that_several_levels_name_is_warned_of_once(tmp_path):
    (tmp_path / "g.yaml").write_text(GRAPH.replace("1, {}]", "1, {dock_name: d}]"))
    levels = "levels: [{name: L1, lanes: g.yaml}, {name: L2, lanes: g.yaml}]\n"
    scenario = read_files(tmp_path, levels + ROBOT)
    assert warnings_of(scenario, tmp_path) == ["g.yaml, line 17: ignoring docks"]


def test_a_flood_of_unknown_keys_is_cut_short_and_hides_no_known_kind(tmp_path):
    notes = ", ".join(f"key{n}: 1" for n in range(50))
    graph = GRAPH.replace("1, {}]", f"1, {{{notes}, dock_name: d}}]")
    ignored = [each.split("ignoring ")[1] for each in read_files(tmp_path, ROBOT, graph).warnings]
    assert ignored[19:] == ["'key19' of lanes", "more keys, too many to list", "docks"]


@pytest.mark.parametrize(("name", "remedy"), [("inner", "list it under"), ("", "give it a name")])
def test_a_door_that_a_lane_crosses_and_does_not_name_is_warned_of(tmp_path, name, remedy):
    door = f"doors:\n  '{name}': {{endpoints: [[5.5, -1], [5.5, 1]], map: L1}}"
    scenario = read_files(tmp_path, ROBOT, GRAPH.replace("doors:", door))
    assert scenario.building.doors == (DOOR,)
    (warning,) = scenario.warnings
    assert f"line 3: ignoring door '{name}'" in warning and remedy in warning


def test_such_a_door_is_asked_once_the_scenario_lists_it(tmp_path):
    graph = GRAPH.replace("[[0, 5], [1, 5]]", "[[5.5, -1], [5.5, 1]]")
    scenario = read_files(tmp_path, ROBOT + "doors: [{name: cupboard}]", graph)
    assert (len(scenario.building.doors), scenario.warnings) == (2, ())


@pytest.mark.parametrize(
    ("keys", "meant"),
    [("doors: [{name: ward door}]", "Ward Door"), ("lifts: [{name: east}]", "East")],
)
def test_a_misspelt_device_gets_the_name_that_the_graph_has(tmp_path, keys, meant):
    with pytest.raises(InputError, match=f"line 3: .* needs .* Did you mean '{meant}'"):
        read_files(tmp_path, ROBOT + keys, GRAPH)


def test_a_name_with_its_level_replaces_no_other_place(tmp_path):
    graph = GRAPH.replace("theatre", "ward").replace("name: ''", "name: ward_L2")
    with pytest.raises(InputError, match="two vertices would both be the place 'ward_L2'"):
        read_files(tmp_path, ROBOT, graph)


BAY = "name: bay, is_parking_spot: true"


@pytest.mark.parametrize(
    ("vertices", "lanes", "fault"),
    [
        (["", "", BAY], "[[0, 1], [1, 0], [1, 2]]", "no lane leads back"),
        (["", "", "", BAY], "[[0, 1], [1, 0], [1, 2], [2, 3], [3, 2]]", "no lane leads back"),
        (["", BAY], "[[0, 1]]", "no lane leads back"),
        (["", "", BAY], "[[0, 1], [1, 2], [2, 1]]", None),
        (["", "", BAY], "[[0, 1], [1, 2], [2, 0]]", None),
        (["", BAY, ""], "[[0, 1], [1, 0], [1, 2]]", None),
        (["", f"{BAY}, lift: up"], "[[0, 1], [1, 0]]", "in the lift up"),
    ],
    ids=["dead_end", "pocket", "line", "way_in", "ring", "beside_a_dead_end", "shaft"],
)
def test_a_bay_that_cannot_be_left_loses_its_kind(tmp_path, vertices, lanes, fault):
    robot = "robots: [{name: r, x: 0, y: 0}]"
    scenario = read_files(tmp_path, robot, line_graph(vertices, lanes))
    assert scenario.places[0].kind == (None if fault else "parking")
    said = [each for each in scenario.warnings if "at 'bay'" in each]
    assert [fault in each for each in said] == ([True] if fault else [])


def test_a_bay_may_be_left_by_a_lift(tmp_path):
    graph = GRAPH.replace("    - [4, 3, {}]\n", "").replace("    - [3, 2, {speed", "    # ")
    graph = graph.replace("name: ward", "name: ward, is_charger: true")
    assert read_files(tmp_path, ROBOT, graph).places[1].kind == "charger"
    assert read_files(tmp_path, ONE_LEVEL, graph).places[1].kind is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[5, 1]]", "[5, -1]]", "line 3: door 'Ward Door' has no width"),
        ("[5, 1]]", "[5]]", "line 3: an entry of endpoints has 1 entries"),
        ("[2, 2.5]", "[0.5, 2.5]", "line 6: lift 'East' is 0.5 by 2.5 m, too small"),
        ("20.03, 0.02", "30, 0", "line 6: lift 'East' is far from its vertex at (30, 0)"),
        ("speed_limit: 0.2", "speed_limit: slow", "line 21: speed_limit must be a finite"),
        ("[[0, 1, {}]", "[[0, 1, {door_name: Ward Door}]", "L1 and L2 both have a door named"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"lanes\.yaml.*{re.escape(message)}"):
        read_files(tmp_path, ROBOT, GRAPH.replace(old, new))


def test_a_robot_in_a_doorway_of_the_graph_alone_is_only_warned_of(tmp_path):
    robot = "level: L1\nrobots: [{name: r, x: 4.9, y: 0, radius: 0.3}]\n"
    assert "starts in the doorway of 'Ward Door'" in read_files(tmp_path, robot, GRAPH).warnings[-1]
    with pytest.raises(InputError, match="line 3: robot 'r' starts in the doorway"):
        read_files(tmp_path, robot + "doors: []", GRAPH)


VALUES = ["", "0", "-1", "1e7", "1e-300", "[]", "[[]]", "{}", "{a: 1}", "null", "x", "L2", "East"]


@settings(max_examples=300)
@given(st.booleans(), st.lists(st.tuples(st.integers(0, 400), st.sampled_from(VALUES)), max_size=2))
def test_a_damaged_file_gives_a_valid_site_or_a_message(tmp_path_factory, is_graph, edits):
    folder = tmp_path_factory.getbasetemp()
    text = GRAPH if is_graph else BUILDING
    for index, value in edits:
        parts = list(re.finditer(r"(?=([\w.-]+|\[[^][]*\]|\{[^{}]*\}))(?<![\w.-])", text))
        start, end = parts[index % len(parts)].span(1)
        text = text[:start] + value + text[end:]
    keys = ROBOT if is_graph else "graph: 0\nrobots: [{name: r, at: desk}]"
    try:
        assert is_valid_site(pack_site(read_files(folder, keys, text).site))
    except InputError as error:
        assert str(error).startswith(str(folder))
