"""Makes a Gazebo world, and the settings of its ros_gz bridge, from a scenario.

The driver avoids nothing but the map's walls, so robots pass through each other, as on `sim`.
Gazebo lets two shapes touch only if their `collide_bitmask`s share a bit: each robot gets a bit,
and the ground has them all. The walls have the bits of the robots whose `radius` keeps their
path clear of them.
"""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import yaml

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.appearance import (
    TASK_COLOUR,
    WALL_COLOUR,
    Colour,
    extent,
    robot_colour,
)
from etlp_ros.protocol import robot_topics, topics
from etlp_ros.world.floor import Floor
from etlp_ros.world.model import Robot, Scenario, Task

_SOLID_RADIUS = 0.25
_BITS = 16
_ALL_BITS = 2**_BITS - 1
_STEP = 0.004
_WALL_HEIGHT = 0.6
_WHEEL_RADIUS = 0.05
_WHEEL_SEPARATION = 0.24
_GROUND_COLOUR = (0.85, 0.85, 0.85)
_TYRE_COLOUR = (0.1, 0.1, 0.1)


def world_sdf(scenario: Scenario) -> str:
    """The text of an SDF file with the ground, the walls, the tasks and a robot each."""
    parts = [
        _tag("physics", name="default", type="ignored", max_step_size=_STEP, real_time_factor=1),
        _plugin("Physics"),
        _plugin("UserCommands"),
        _plugin("SceneBroadcaster"),
        _tag("light", name="etlp-sun", type="directional", direction=(-0.4, 0.2, -0.9)),
        _ground(scenario),
    ]
    masks = [1 << (number % _BITS) for number in range(len(scenario.robots))]
    if scenario.floor is not None:
        pairs = zip(scenario.robots, masks, strict=True)
        ghosts = {mask for robot, mask in pairs if robot.radius < _SOLID_RADIUS}
        parts.append(_walls(scenario.floor, _ALL_BITS - sum(ghosts)))
    for number, task in enumerate(scenario.tasks, 1):
        if task.x is not None:
            parts += _task(number, task)
    for robot, mask in zip(scenario.robots, masks, strict=True):
        parts.append(_robot(scenario, robot, mask))
    root = _tag("sdf", _tag("world", *parts, name="etlp"))
    root.attrib.update({"version": "1.9", "xmlns:etlp": "urn:etlp_ros"})
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="us-ascii").decode()}\n'


def bridge_config(scenario: Scenario) -> str:
    """The text of a `config_file` for ros_gz_bridge. A topic has the same name on both sides."""
    bridges = [("/clock", "rosgraph_msgs", "Clock", "GZ_TO_ROS")]
    for robot in scenario.robots:
        poses, commands = _topics(scenario, robot)
        bridges.append((poses, "nav_msgs", "Odometry", "GZ_TO_ROS"))
        bridges.append((commands, "geometry_msgs", "Twist", "ROS_TO_GZ"))
    entries = [
        {
            "ros_topic_name": topic,
            "gz_topic_name": topic,
            "ros_type_name": f"{package}/msg/{kind}",
            "gz_type_name": f"gz.msgs.{kind}",
            "direction": direction,
        }
        for topic, package, kind, direction in bridges
    ]
    return yaml.safe_dump(entries, sort_keys=False)


def _topics(scenario: Scenario, robot: Robot) -> list[str]:
    relative = robot_topics.pose(robot, "gazebo"), robot_topics.cmd_vel(robot.name)
    return [topics.absolute(scenario.namespace, topic) for topic in relative]


def _ground(scenario: Scenario) -> Element:
    area = extent(scenario)
    plane = _tag("plane", normal=(0, 0, 1), size=(area.width + 20, area.height + 20))
    shapes = _solid("ground", plane, _GROUND_COLOUR, _ALL_BITS)
    return _fixture("etlp-ground", (area.x, area.y, 0, 0, 0, 0), *shapes)


def _walls(floor: Floor, mask: int) -> Element:
    shapes = []
    for number, wall in enumerate(floor.walls()):
        box = _tag("box", size=(wall.width, wall.height, _WALL_HEIGHT))
        pose = (wall.x, wall.y, _WALL_HEIGHT / 2, 0, 0, wall.yaw)
        shapes += _solid(f"wall-{number}", box, WALL_COLOUR, mask, pose=pose)
    return _fixture("etlp-walls", (0,) * 6, *shapes)


def _task(number: int, task: Task) -> list[Element]:
    """A disc. Gazebo gives meaning to some characters of a model's name, so ours has none."""
    name = f"task-{number}-{re.sub(r'[^A-Za-z0-9]+', '_', task.name)}"
    disc = _visual("disc", _tag("cylinder", radius=0.2, length=0.01), TASK_COLOUR)
    full_name = Element("etlp:task", model=name)
    full_name.text = "".join(letter if letter.isprintable() else " " for letter in task.name)
    return [_fixture(name, (task.x, task.y, 0.005, 0, 0, task.yaw), disc), full_name]


def _fixture(name: str, pose: tuple[Any, ...], *shapes: Element) -> Element:
    return _tag("model", _tag("link", *shapes, name="link"), name=name, static="true", pose=pose)


def _robot(scenario: Scenario, robot: Robot, mask: int) -> Element:
    if robot.x is None or robot.y is None:
        raise InputError(f"robot {robot.name} needs x and y on platform gazebo")
    poses, commands = _topics(scenario, robot)
    reserved = robot.name == "world" or robot.name.startswith("__")
    return _tag(
        "model",
        _chassis(robot_colour(scenario, robot.name), mask),
        *_wheel("left", _WHEEL_SEPARATION / 2, mask),
        *_wheel("right", -_WHEEL_SEPARATION / 2, mask),
        _plugin(
            "DiffDrive",
            topic=commands,
            # This one counts from zero wherever the robot starts, so it is not bridged.
            odom_topic=f"{commands.removesuffix('cmd_vel')}wheel_odom",
            left_joint="left_joint",
            right_joint="right_joint",
            wheel_separation=_WHEEL_SEPARATION,
            wheel_radius=_WHEEL_RADIUS,
            min_linear_acceleration=-2,
            max_linear_acceleration=2,
            min_angular_acceleration=-6,
            max_angular_acceleration=6,
        ),
        _plugin(
            "OdometryPublisher",
            odom_topic=poses,
            odom_frame=scenario.frame_id,
            robot_base_frame=f"{robot.name}/base_link",
            odom_publish_frequency=25,
        ),
        name=f"robot-{robot.name}" if reserved else robot.name,
        pose=(robot.x, robot.y, 0, 0, 0, robot.yaw),
    )


def _chassis(colour: Colour, mask: int) -> Element:
    """Its weight is low, and between the axle and a caster behind it, so it does not tip."""
    box, box_pose = _tag("box", size=(0.26, 0.2, 0.08)), (-0.02, 0, 0.07, 0, 0, 0)
    ball, ball_pose = _tag("sphere", radius=0.02), (-0.12, 0, 0.02, 0, 0, 0)
    return _tag(
        "link",
        _inertial(3.0, 0.02, pose=(-0.04, 0, 0.05, 0, 0, 0)),
        *_solid("body", box, colour, mask, pose=box_pose),
        *_solid("caster", ball, _TYRE_COLOUR, mask, friction=0, pose=ball_pose),
        name="base_link",
    )


def _wheel(side: str, offset: float, mask: int) -> list[Element]:
    link = _tag(
        "link",
        _inertial(0.3, 0.0003),
        *_solid("tyre", _tag("sphere", radius=_WHEEL_RADIUS), _TYRE_COLOUR, mask),
        name=f"{side}_wheel",
        pose=(0, offset, _WHEEL_RADIUS, 0, 0, 0),
    )
    joint = _tag(
        "joint",
        _tag("axis", xyz=(0, 1, 0)),
        name=f"{side}_joint",
        type="revolute",
        parent="base_link",
        child=f"{side}_wheel",
    )
    return [link, joint]


def _inertial(mass: float, moment: float, **fields: Any) -> Element:
    inertia = _tag("inertia", ixx=moment, iyy=moment, izz=moment)
    return _tag("inertial", inertia, mass=mass, **fields)


def _visual(name: str, shape: Element, colour: Colour, **fields: Any) -> Element:
    material = _tag("material", ambient=(*colour, 1), diffuse=(*colour, 1))
    return _tag("visual", _tag("geometry", shape), material, name=f"{name}-visual", **fields)


def _solid(
    name: str, shape: Element, colour: Colour, mask: int, friction: float = 1, **fields: Any
) -> list[Element]:
    """A shape that is both seen and touched."""
    grip = _tag("friction", _tag("ode", mu=friction, mu2=friction))
    surface = _tag("surface", _tag("contact", collide_bitmask=mask), grip)
    collision = _tag("collision", _tag("geometry", shape), surface, name=name, **fields)
    return [_visual(name, shape, colour, **fields), collision]


def _plugin(system: str, **fields: Any) -> Element:
    """One of Gazebo's own systems: DiffDrive is in the library gz-sim-diff-drive-system."""
    plugin = _tag("plugin", name=f"gz::sim::systems::{system}", **fields)
    plugin.set("filename", f"gz-sim{re.sub('(?=[A-Z])', '-', system).lower()}-system")
    return plugin


def _tag(tag: str, *children: Element, **fields: Any) -> Element:
    """An element. `name` and `type` are its attributes, and each other field is a child's text."""
    element = Element(tag)
    for key, value in fields.items():
        if key in ("name", "type"):
            element.set(key, value)
        else:
            words = value if isinstance(value, tuple) else (value,)
            ElementTree.SubElement(element, key).text = " ".join(
                f"{word:.12g}" if isinstance(word, float) else str(word) for word in words
            )
    element.extend(children)
    return element
