import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.gazebo import bridge_config, world_sdf
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.share import config_file
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario, Task

NAMES = ["<script>", "=1+1", "a b;c", "a::b", "]]><!-- '\"&", "__x__", "world", "größe"]
HOSTILE = Scenario(
    robots=tuple(Robot(name, n, 0) for n, name in enumerate(["world", "__a__", "link", "etlp"])),
    tasks=(*(Task(name, 1.5, n) for n, name in enumerate(NAMES)), Task("nowhere")),
    namespace="lab/a",
    frame_id="<floor>",
)


@pytest.fixture(scope="module")
def warehouse():
    return read_scenario(config_file("warehouse.yaml"))


@pytest.fixture
def is_valid(tmp_path):
    tool = shutil.which("ign") or shutil.which("gz")
    if not tool or subprocess.run([tool, "sdf", "--versions"], capture_output=True).returncode:
        pytest.skip("sdformat's validator (`gz sdf` or `ign sdf`) is not installed")

    def check(text):
        (tmp_path / "world.sdf").write_text(text)
        done = subprocess.run([tool, "sdf", "-k", tmp_path / "world.sdf"], capture_output=True)
        return done.stdout.strip() == b"Valid." and b"Warning" not in done.stderr

    return check


def parse(scenario):
    return ElementTree.fromstring(world_sdf(scenario)).find("world")


def masks(model):
    return {int(mask.text) for mask in model.iter("collide_bitmask")}


def test_worlds_pass_sdformats_validator_and_a_broken_one_does_not(is_valid, warehouse):
    assert is_valid(world_sdf(warehouse))
    assert is_valid(world_sdf(HOSTILE))
    assert not is_valid(world_sdf(HOSTILE).replace("<child>left_wheel", "<child>no_wheel"))


def test_task_names_stay_text():
    world = parse(HOSTILE)
    assert [name.text for name in world.iter("{urn:etlp_ros}task")] == NAMES
    assert not list(world.iter("script"))


def test_robots_tasks_and_walls_stand_where_the_scenario_says(warehouse):
    models = {model.get("name"): model for model in parse(warehouse).iter("model")}
    assert models["fork_1"].findtext("pose") == "23 1.4 0 0 0 3.14"
    assert models["task-1-spill"].findtext("pose").startswith("12 9.5 ")
    sizes = models["etlp-walls"].findall("link/collision/geometry/box/size")
    area = sum(float(x) * float(y) for x, y, _ in (size.text.split() for size in sizes))
    assert area == pytest.approx(warehouse.floor.blocked.sum() * 0.25**2)


def test_robots_touch_the_ground_and_not_each_other_and_walls_stop_those_with_a_radius(warehouse):
    scenario = replace(warehouse, robots=(Robot("thin", 1, 1), Robot("wide", 2, 1, radius=0.3)))
    models = {model.get("name"): model for model in parse(scenario).iter("model")}
    (thin,), (wide,), (walls,), (ground,) = (
        masks(models[name]) for name in ("thin", "wide", "etlp-walls", "etlp-ground")
    )
    assert all([thin & ground, wide & ground, wide & walls])
    assert not any([thin & wide, thin & walls])


def test_the_bridge_carries_the_world_pose_and_the_commands_of_the_plugins():
    scenario = Scenario((Robot("r1", 0, 0),), namespace="lab", frame_id="floor")
    plugins = {plugin.get("filename"): plugin for plugin in parse(scenario).iter("plugin")}
    drive, poses = plugins["gz-sim-diff-drive-system"], plugins["gz-sim-odometry-publisher-system"]
    assert drive.get("name") == "gz::sim::systems::DiffDrive"
    assert poses.findtext("odom_frame") == "floor"
    assert drive.findtext("odom_topic") != poses.findtext("odom_topic")
    assert {
        entry["ros_topic_name"]: (entry["gz_topic_name"], entry["gz_type_name"], entry["direction"])
        for entry in yaml.safe_load(bridge_config(scenario))
    } == {
        "/clock": ("/clock", "gz.msgs.Clock", "GZ_TO_ROS"),
        "/lab/r1/odom": (poses.findtext("odom_topic"), "gz.msgs.Odometry", "GZ_TO_ROS"),
        "/lab/r1/cmd_vel": (drive.findtext("topic"), "gz.msgs.Twist", "ROS_TO_GZ"),
    }


def test_a_robot_with_no_place_is_refused():
    with pytest.raises(InputError, match="robot r1 needs x and y"):
        world_sdf(Scenario((Robot("r1"),)))


def height(model):
    return float(model.findtext("pose").split()[2])


@pytest.mark.parametrize("count", [17, 40])
def test_without_traffic_no_two_robots_can_touch_however_many_there_are(is_valid, warehouse, count):
    robots = tuple(Robot(f"r{n}", 1, 1, radius=0.3 * (n % 3 == 0)) for n in range(count))
    scenario = replace(warehouse, robots=robots, traffic=False)
    models = {model.get("name"): model for model in parse(scenario).iter("model")}
    places = {(*masks(models[robot.name]), height(models[robot.name])) for robot in robots}
    assert len(places) == count and all(mask.bit_count() == 1 for mask, _ in places)
    decks = [height(model) + 0.01 for name, model in models.items() if "deck" in name]
    assert sorted({lift for _, lift in places}) == pytest.approx([0, *decks])
    assert count > 17 or is_valid(world_sdf(scenario))


def test_with_traffic_robots_are_solid_discs_of_their_radius(warehouse):
    models = {model.get("name"): model for model in parse(warehouse).iter("model")}
    (walls,) = masks(models["etlp-walls"])
    for robot in warehouse.robots:
        disc = models[robot.name].find("link/collision[@name='bumper']")
        assert float(disc.findtext("geometry/cylinder/radius")) == robot.radius
        assert (masks(disc), height(models[robot.name])) == ({walls}, 0)


@pytest.mark.parametrize("walled", [True, False])
def test_the_outer_walls_close_the_floor_to_every_robot_and_leave_room_inside(walled):
    floor = Floor(
        np.pad(np.zeros((8, 12), bool), int(walled), constant_values=True), 0.25, Pose(3, 4)
    )
    world = parse(Scenario((Robot("thin", 4, 5),), floor=floor))
    outer = world.find("model[@name='etlp-outer-walls']")
    assert masks(outer) == {0xFFFF}
    boxes = [
        [np.array(each.findtext(key).split()[:2], float) for key in ("pose", "geometry/box/size")]
        for each in outer.iter("collision")
    ]

    def in_a_wall(outside):
        """For each point of a line round the free floor, at this distance from it."""
        low = np.array([3, 4]) + 0.25 * walled - outside
        corners = low + np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * (
            np.array([3, 2]) + 2 * outside
        )
        points = np.concatenate([np.linspace(*side, 50) for side in pairwise(corners)])
        return [
            any((abs(point - at) <= size / 2 + 1e-9).all() for at, size in boxes)
            for point in points
        ]

    assert all(in_a_wall(0.3)) and not any(in_a_wall(0.19))
