"""A building that a scenario describes itself."""

import math
import re

import pytest

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.scenario import check_runnable, read_scenario
from etlp_ros.protocol.packed_site import is_valid_site, pack_site
from etlp_ros.share import config_file
from etlp_ros.world.building import Door, Lift, Zone
from etlp_ros.world.model import Incident
from support.site_files import GRAPH, read_files, warnings_of, write_map

SITE = """\
levels: [{name: L1, map: ground.map}, {name: L2}]
doors: [{name: gate, level: L2, ends: [[3, 0], [3, 2]], opening_time: 2}]
lifts: [{name: east, x: 5, y: 1, size: [2, 2.5], levels: [L2, L1]}]
zones: [{name: hall, level: L1, corners: [[0, 0], [4, 0], [4, 2]], speed_limit: 0.3}]
places:
  - {name: ward, level: L2, x: 9, y: 9}
  - {name: plug, level: L1, x: 0, y: 2, kind: charger, also_parking: true, requires: [small]}
robots:
  - {name: r1, level: L1, x: 1, y: 1, radius: 0.3}
  - {name: r2, at: ward, radius: 0.3}
tasks:
  - {name: a, at: ward}
  - {name: b, level: L2, steps: [{at: plug}, {x: 7, y: 7}, {x: 1, y: 1, level: L1}]}
"""


@pytest.fixture
def read(tmp_path):
    write_map(tmp_path / "ground.map", "..@....", ".......", ".......")
    return lambda text, lanes=None: read_files(tmp_path, text, lanes)


def test_each_key_is_read(read, tmp_path):
    scenario = read(SITE)
    building = scenario.building
    assert building.doors == (Door("gate", ((3, 0), (3, 2)), "L2", 2),)
    assert building.lifts == (Lift("east", 5, 1, (2, 2.5), ("L1", "L2")),)
    assert building.zones == (Zone("hall", ((0, 0), (4, 0), (4, 2)), None, "L1", 0.3),)
    assert [level.floor is None for level in scenario.site.maps] == [False, True]
    assert scenario.map_files == {"L1": str(tmp_path / "ground.map")}
    plug = scenario.places[1]
    assert plug.serves_as("charger") and plug.serves_as("parking")
    assert plug.requires == {"small"}
    assert scenario.uses_traffic and not scenario.warnings
    assert is_valid_site(pack_site(scenario.site))


def test_a_level_comes_from_the_key_or_the_place_or_the_task(read):
    scenario = read(SITE)
    assert [robot.level for robot in scenario.robots] == ["L1", "L2"]
    assert [task.level for task in scenario.tasks] == ["L2", "L1"]
    assert [step.level for step in scenario.tasks[1].steps] == ["L1", "L2", "L1"]


def test_picking_a_level_leaves_out_what_is_on_the_others(read):
    scenario = read(SITE[: SITE.index("  - {name: r2")] + "level: L1")
    assert scenario.building.level_names == ["L1"]
    assert (scenario.building.devices, [place.name for place in scenario.places]) == ((), ["plug"])


def test_a_level_takes_its_own_lanes_from_a_file_of_several(read, tmp_path):
    (tmp_path / "g.yaml").write_text(GRAPH)
    levels = "levels: [{name: L1, lanes: g.yaml}, {name: L2, lanes: g.yaml}]\n"
    robots = "robots: [{name: r, at: theatre}]"
    assert pack_site(read(levels + robots).site) == pack_site(read(robots, GRAPH).site)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{name: L2}", "{name: L1}", "1: duplicate level name 'L1'"),
        ("levels: [{", "map: ground.map\nlevels: [{", "1: there are 2 levels, so give each its"),
        ("levels: [{", "traffic: false\nlevels: [{", "1: a site with several levels needs traffic"),
        ("levels: [{", "level: L3\nlevels: [{", "1: there is no level 'L3'"),
        ("levels: [{", "level: L2\nlevels: [{", "10: robot 'r1' is on level L1, which has no"),
        ("gate, level: L2", "gate", "2: door 'gate' needs a level: one of L1, L2"),
        ("[3, 2]]", "[3, 0]]", "2: door 'gate' has no width"),
        ("ends: [[3, 0], [3, 2]], ", "", "2: door 'gate' needs `ends`"),
        ("name: gate", "name: east", "3: a door and a lift are both named 'east'"),
        ("[L2, L1]", "[L2, l1]", "3: lift 'east' is on the unknown level 'l1'. Did you mean 'L1'?"),
        ("size: [2, 2.5], ", "", "3: lift 'east' needs `size`"),
        ("[2, 2.5]", "[2, 0.5]", "3: lift 'east' is 2 by 0.5 m, too small"),
        ("x: 5, y: 1", "x: 2, y: 0", "3: lift 'east' at (2, 0) is inside a wall"),
        ("L1]}]", "L1]}, {name: b, x: 5, y: 2, size: [1, 1]}]", "3: lift 'b' stands in the cabin"),
        ("name: hall", "name: gate", "4: zone 'gate' has the name of a door or a lift"),
        ("x: 9, y: 9", "x: 9e4, y: 9", "6: place 'ward' at (90000, 9) is past ±10000 m"),
        ("ward, level: L2", "ward, level: L1", "6: place 'ward' at (9, 9) is off the map on level"),
        ("kind: charger", "kind: parking", "7: place 'plug' has also_parking, which needs"),
        ("r1, level: L1", "r1", "9: robot 'r1' needs a level"),
        ("r2, at: ward", "r2, level: L2, x: 3.2, y: 1", "10: robot 'r2' starts in the doorway"),
        ("a, at: ward", "a, at: ward, level: L1", "12: task 'a' is at 'ward', which is on level"),
        ("a, at: ward", "a, x: 1, y: 1", "12: task 'a' needs a level"),
        ("b, level: L2", "b", "13: step 2 of task 'b' needs a level"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_cause(read, old, new, message):
    with pytest.raises(InputError, match=rf"s\.yaml, line {re.escape(message)}"):
        read(SITE.replace(old, new, 1))


def test_two_robots_may_not_start_in_one_cabin(read):
    text = SITE.replace("x: 1, y: 1, radius", "x: 5, y: 1, radius")
    assert read(text).robots[0].x == 5
    with pytest.raises(InputError, match="'r1' and 'r2' both start in the lift 'east'"):
        read(text.replace("r2, at: ward", "r2, level: L2, x: 5, y: 1"))


def test_a_lift_needs_lanes_near_it(read):
    keys = "lifts: [{name: far, x: 0, y: 1, size: [2, 2]}]\nrobots: [{name: r, at: ward}]"
    with pytest.raises(InputError, match=r"'far' has no lane near it on level L2: .* 9\.0 m away"):
        read(keys, GRAPH)


def test_a_level_is_unknown_on_a_site_with_none(read):
    with pytest.raises(InputError, match=r"unknown level 'L1'\. There are no `levels`"):
        read("robots: [{name: r, x: 0, y: 0, level: L1}]")


def test_a_door_needs_traffic(read):
    door = "doors: [{name: d, ends: [[3, 0], [3, 2]]}]"
    with pytest.raises(InputError, match="line 1: the door 'd' cannot be asked"):
        read(f"traffic: false\n{door}\nrobots: [{{name: r, x: 0, y: 0}}]")


def test_gazebo_has_one_level(read):
    with pytest.raises(InputError, match="has several levels, and the world of gazebo has one"):
        check_runnable(read(SITE + "platform: gazebo"), "s.yaml")


@pytest.mark.parametrize(
    ("spot", "fault"),
    [("L2, x: 3.2, y: 1", "the doorway of gate"), ("L1, x: 5, y: 2", "the lift east")],
)
def test_a_bay_in_a_doorway_or_a_lift_loses_its_kind(read, tmp_path, spot, fault):
    scenario = read(SITE.replace("L1, x: 0, y: 2", spot))
    assert not scenario.places[1].serves_as("charger") and not scenario.places[1].also_parking
    assert warnings_of(scenario, tmp_path) == [
        f"s.yaml, line 7: no robot will park or charge at 'plug': it is in {fault}"
    ]


def test_a_door_that_the_map_shows_shut_is_warned_of(read):
    scenario = read(SITE.replace("L2, ends: [[3, 0], [3, 2]]", "L1, ends: [[1, 0], [3, 0]]"))
    assert "door 'gate' cannot be passed" in scenario.warnings[0]


def turned(frame):
    return f"levels: [{{name: L1, map: ground.map, {frame}}}]\nrobots: [{{name: r, x: 10, y: 20}}]"


def references(rmf, robot="[[0, 0], [4, 0], [4, 2]]"):
    return f"reference_coordinates: {{rmf: {rmf}, robot: {robot}}}"


@pytest.mark.parametrize(
    "frame",
    ["map_frame: {x: 10, y: 20, yaw: 1.570796}", references("[[10, 20], [10, 24], [8, 24]]")],
)
def test_a_map_is_shifted_and_turned_into_the_fleets_frame(read, frame):
    scenario = read(turned(frame))
    assert scenario.building.levels[0].map_frame == pytest.approx((10, 20, math.pi / 2))
    assert scenario.robots[0].level == "L1"
    # The map's one wall is at (2, 0) of its own frame, and its far corner at (6, 2).
    assert "inside a wall" in scenario.floor.obstruction(10, 22)
    assert scenario.floor.obstruction(8, 26) is None
    assert "off the map" in scenario.floor.obstruction(12, 20)
    assert not scenario.warnings


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (references("[[10, 20], [10, 28], [6, 28]]"), "give a scale of 2"),
        (references("[[10, 20], [10, 24]]"), "rmf has 2 points, and robot has 3"),
        (references("[[0, 0], [1, 1]]", "[[0, 0], [0, 0]]"), "must lie apart"),
        (references("[[0, 0], [1, 1]]") + ", map_frame: {x: 1}", "not both"),
    ],
)
def test_reference_points_that_give_no_frame_are_refused(read, frame, message):
    with pytest.raises(InputError, match=f"line 1: .*{message}"):
        read(turned(frame))


def test_reference_points_that_fit_badly_are_warned_of(read):
    scenario = read(turned(references("[[10, 20], [10, 24.4], [8, 23.6]]")))
    assert "fit only to within 0.3" in scenario.warnings[0]


def test_the_timeline_closes_opens_and_raises_the_alarm(read):
    scenario = read(f"""{SITE}timeline:
  - {{time: 1, op: close, name: east}}
  - {{time: 2, op: close, name: spill, level: L2, corners: [[0, 0], [1, 0], [1, 1]]}}
  - {{time: 3, op: open, name: spill}}
  - {{time: 4, op: alarm}}
  - {{time: 5, op: alarm, on: false}}
""")
    assert scenario.timeline == (
        Incident(1, "close", name="east"),
        Incident(2, "close", name="spill", corners=((0, 0), (1, 0), (1, 1)), level="L2"),
        Incident(3, "open", name="spill"),
        Incident(4, "alarm"),
        Incident(5, "alarm", on=False),
    )


def test_after_a_new_site_the_timeline_uses_its_places(read, tmp_path):
    (tmp_path / "new.yaml").write_text("places: [{name: annex, x: 1, y: 2}]")
    timeline = "[{time: 9, op: submit, task: {at: annex}}, {time: 5, op: site, site: new.yaml}]"
    text = f"robots: [{{name: r, x: 0, y: 0}}]\ntimeline: {timeline}"
    assert [place.name for place in read(text).timeline[1].site.places] == ["annex"]
    with pytest.raises(InputError, match="unknown place 'annex'"):
        read(text.replace("time: 9", "time: 1"))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("op: close", "op close needs a name"),
        ("op: close, name: hal", "no zone, door or lift is named 'hal'. Did you mean 'hall'?"),
        ("op: close, name: a, corners: [[0, 0], [1, 0], [1, 1]]", "area 'a' needs a level"),
        ("op: open, name: hall, on: true", "op open takes no on"),
        ("op: submit, task: {x: 1, y: 1}", "the task needs a level"),
        ("op: site, site: absent.yaml", "site: "),
    ],
)
def test_a_bad_entry_of_the_timeline_is_refused(read, entry, message):
    with pytest.raises(InputError, match=f"line 14: {re.escape(message)}"):
        read(f"{SITE}timeline: [{{time: 1, {entry}}}]")


def test_the_shipped_building_reads_with_no_warning():
    scenario = read_scenario(config_file("building.yaml"))
    assert scenario.building.level_names == ["ground", "first", "second"]
    assert scenario.warnings == ()
