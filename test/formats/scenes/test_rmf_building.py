"""The traffic editor's `.building.yaml`. Open-RMF's own generator is the independent judge."""

import math
import re

import numpy as np
import pytest

from etlp_ros.errors import InputError
from etlp_ros.world.building import Door, Lift
from support.site_files import BUILDING, read_files, warnings_of

KEYS = "graph: 0\nrobots: [{name: r, at: desk, radius: 0.3}]\n"


def test_pixels_become_metres_and_fiducials_place_each_level(tmp_path):
    scenario = read_files(tmp_path, KEYS, BUILDING)
    building = scenario.building
    assert building.level_names == ["ground", "attic"]
    assert scenario.lanes.points.tolist() == [[2, -2], [10, -2]]
    assert scenario.upper_maps[0].lanes.points.tolist() == [[10, -2], [2, -2]]
    assert scenario.lanes.edges.tolist() == [[0, 1], [1, 0]]
    assert scenario.lanes.rules[:, 0].tolist() == [0.4, 0.4]
    assert building.doors == (Door("front", ((6, -1), (6, -3)), "ground"),)
    assert building.lifts == (Lift("Lift A", 10, -2, (2, 1.5), ("ground", "attic")),)
    assert [(p.name, p.level, p.kind) for p in scenario.places] == [
        ("desk", "ground", "charger"),
        ("loft", "attic", None),
    ]
    assert scenario.warnings == ()


def test_another_graph_has_its_own_lanes_and_levels(tmp_path):
    scenario = read_files(tmp_path, KEYS.replace("graph: 0", "graph: 1"), BUILDING)
    assert scenario.lanes.points.tolist() == [[2, -2], [2, -6]]
    assert scenario.lanes.edges.tolist() == [[0, 1]]
    assert (scenario.building.levels, scenario.building.devices) == ((), ())
    assert [zone.name for zone in scenario.building.zones] == ["path"]


def test_a_picked_level_lies_where_it_does_in_the_whole(tmp_path):
    scenario = read_files(tmp_path, "level: attic\nrobots: [{name: r, at: loft}]", BUILDING)
    assert (scenario.robots[0].x, scenario.robots[0].y) == (2, -2)


def test_a_building_in_metres_is_taken_as_it_is(tmp_path):
    in_metres = BUILDING.replace("reference_image", "cartesian_meters")
    scenario = read_files(tmp_path, KEYS + "level: ground", in_metres)
    assert scenario.lanes.points.tolist() == [[20, 20], [100, 20]]


def test_a_lane_leads_through_every_door_that_it_crosses(tmp_path):
    two = BUILDING.replace("    doors:\n", "    doors:\n    - [1, 0, {name: [1, screen]}]\n")
    doors = read_files(tmp_path, KEYS + "level: ground\nplatform: nav2", two).building.doors
    assert [door.name for door in doors] == ["screen", "front"]


def test_a_lift_does_not_stop_where_it_has_no_door(tmp_path):
    scenario = read_files(tmp_path, KEYS, BUILDING.replace("attic: [door]", "attic: []"))
    assert scenario.building.lifts[0].levels == ("ground",)
    assert warnings_of(scenario, tmp_path) == ["s.yaml: no lift leads to or from ground, attic"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("reference_image", "wgs84", "line 2: the coordinate_system 'wgs84' cannot be read"),
        ("name: ground", "name: grund", "line 3: reference_level_name is the unknown level"),
        ("measurements", "notes", "line 13: level ground has no measurement"),
        ("[3, 2]", "[3, 0]", "line 16: a measurement needs two different ends"),
        (", [0, 200, b], [-100, 0, c]", "", "line 5: level attic needs two or more fiducials"),
        ("[1, front]", "[1, '']", "line 24: a lane leads through this door, so it needs a name"),
        ("[0, 1, {name", "[0, 9, {name", "line 24: a door ends at '9'"),
        ("    depth: 1.5\n", "", "line 29: lift 'Lift A' needs a value for 'depth'"),
        ("graph_idx: [2, 0]", "graph_idx: [2, 2]", "has no lane in graph 0. Its graphs are 1, 2"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"lanes\.yaml.*{re.escape(message)}"):
        read_files(tmp_path, KEYS, BUILDING.replace(old, new))


def test_each_kind_of_thing_that_is_ignored_has_one_warning(tmp_path):
    more = "walls: [[0, 1, {}]]\n    models: [{name: sofa}]\n    layers: {scan: {}}\n    elevation"
    text = BUILDING.replace("elevation", more).replace("front]", "front], type: [1, hinged]")
    text += "    speed: 2\ncrowd_sim: {enable: 1}\n"
    warnings = read_files(tmp_path, KEYS, text).warnings
    assert [re.search(r"ignoring ([^.]+)", each)[1] for each in warnings] == [
        "simulated people and their lanes",
        "'speed' of lifts",
        "its walls and other scenery",
        "its layers",
    ]
    assert read_files(tmp_path, KEYS, BUILDING + "crowd_sim: {enable: 0}").warnings == ()


def test_a_building_given_as_the_scenario_is_told_from_one(tmp_path):
    with pytest.raises(InputError, match=r"is a file of lanes, .* `lanes: s\.yaml`"):
        read_files(tmp_path, BUILDING)


def test_one_of_several_graphs_must_be_picked(tmp_path):
    with pytest.raises(InputError, match=r"has the graphs 0, 1\. Pick one with the key `graph`"):
        read_files(tmp_path, KEYS.replace("graph: 0", ""), BUILDING)


def read_public(tmp_path, public_data, name, keys):
    return read_files(tmp_path, f"lanes: {public_data / 'buildings' / name}\n{keys}")


@pytest.mark.parametrize("graph", [0, 2])
def test_the_hotel_agrees_with_the_graphs_that_open_rmf_made_of_it(tmp_path, public_data, graph):
    robot = "robots: [{name: r, x: 0, y: 0, level: L1}]\n"
    ours = read_public(tmp_path, public_data, "hotel.building.yaml", f"{robot}graph: {graph}")
    theirs = read_public(tmp_path, public_data, f"hotel_nav_{graph}.yaml", robot)

    def facts(scenario):
        site = scenario.site
        things = *site.places, *site.building.doors
        return (
            [level.lanes.edges.tolist() for level in site.maps],
            [(thing.name, thing.level) for thing in things],
            [(place.kind, place.also_parking) for place in site.places],
            [(lift.name, lift.levels) for lift in site.building.lifts],
            len(site.building.holding_points),
        )

    def points(scenario):
        lanes = [level.lanes.points for level in scenario.site.maps]
        doors = [door.ends for door in scenario.building.doors]
        return np.concatenate([*lanes, *doors, *(lift.corners for lift in scenario.building.lifts)])

    assert facts(ours) == facts(theirs)
    assert (len(ours.building.doors), len(ours.building.lifts)) == (4, 2)
    assert max(map(math.dist, points(ours), points(theirs))) < 1e-3


def test_the_office_has_one_level_and_one_graph(tmp_path, public_data):
    robot = "robots: [{name: r, at: pantry}]"
    scenario = read_public(tmp_path, public_data, "office.building.yaml", robot)
    assert [door.name for door in scenario.building.doors] == ["coe_door", "hardware_door"]
    assert (len(scenario.lanes.edges), scenario.building.levels) == (60, ())
