"""Makes a Gazebo world, and the settings of its ros_gz bridge, from a scenario.

What touches what is in `contacts`.
"""

import re
from dataclasses import replace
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
from etlp_ros.formats.scenes.contacts import ALL_BITS, DECK_HEIGHT, Build, Contacts, outer_walls
from etlp_ros.motion.handling import handling
from etlp_ros.protocol import robot_topics, topics
from etlp_ros.world.floor import Floor, Wall
from etlp_ros.world.model import Robot, Scenario, Task

_STEP = 0.004
_WALL_HEIGHT = 0.6
_DECK_SIZE = (2000, 2000, 0.02)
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
    contacts = Contacts(scenario.with_all_on("gazebo"))
    parts += [_deck(scenario, number) for number in range(1, contacts.decks)]
    if scenario.floor is not None:
        parts += _walls(scenario.floor, contacts)
    for number, task in enumerate(scenario.tasks, 1):
        if task.x is not None:
            parts += _task(number, task)
    for robot in scenario.robots:
        parts.append(_robot(scenario, robot, contacts.builds[robot.name]))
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
    shapes = _visual("ground", plane, _GROUND_COLOUR), _collision("ground", plane, ALL_BITS)
    return _fixture("etlp-ground", (area.x, area.y, 0, 0, 0, 0), *shapes)


def _deck(scenario: Scenario, number: int) -> Element:
    area, top = extent(scenario), number * DECK_HEIGHT
    slab = _collision("deck", _tag("box", size=_DECK_SIZE), ALL_BITS)
    return _fixture(f"etlp-deck-{number}", (area.x, area.y, top - _DECK_SIZE[2] / 2, 0, 0, 0), slab)


def _walls(floor: Floor, contacts: Contacts) -> list[Element]:
    """They are felt on every deck."""

    def block(wall: Wall, height: float) -> tuple[Element, dict[str, Any]]:
        box = _tag("box", size=(wall.width, wall.height, height))
        return box, {"pose": (wall.x, wall.y, height / 2, 0, 0, wall.yaw)}

    inner, outer, tall = [], [], max(_WALL_HEIGHT, contacts.decks * DECK_HEIGHT)
    for number, wall in enumerate(floor.walls()):
        box, place = block(wall, _WALL_HEIGHT)
        inner.append(_visual(f"wall-{number}", box, WALL_COLOUR, **place))
        box, place = block(wall, tall)
        inner.append(_collision(f"wall-{number}", box, contacts.wall_mask, **place))
    for number, wall in enumerate(outer_walls(floor)):
        box, place = block(wall, tall)
        outer.append(_collision(f"wall-{number}", box, ALL_BITS, **place))
    return [
        _fixture("etlp-walls", (0,) * 6, *inner),
        _fixture("etlp-outer-walls", (0,) * 6, *outer),
    ]


def _task(number: int, task: Task) -> list[Element]:
    """A disc. Gazebo gives meaning to some characters of a model's name, so ours has none."""
    name = f"task-{number}-{re.sub(r'[^A-Za-z0-9]+', '_', task.name)}"
    disc = _visual("disc", _tag("cylinder", radius=0.2, length=0.01), TASK_COLOUR)
    full_name = Element("etlp:task", model=name)
    full_name.text = "".join(letter if letter.isprintable() else " " for letter in task.name)
    return [_fixture(name, (task.x, task.y, 0.005, 0, 0, task.yaw), disc), full_name]


def _fixture(name: str, pose: tuple[Any, ...], *shapes: Element) -> Element:
    return _tag("model", _tag("link", *shapes, name="link"), name=name, static="true", pose=pose)


def _robot(scenario: Scenario, robot: Robot, build: Build) -> Element:
    if robot.x is None or robot.y is None:
        raise InputError(f"robot {robot.name} needs x and y on platform gazebo")
    poses, commands = _topics(scenario, robot)
    limits = handling(robot, replace(scenario, platform="gazebo"))
    reserved = robot.name == "world" or robot.name.startswith("__")
    return _tag(
        "model",
        _chassis(robot_colour(scenario, robot.name), build),
        *_wheel("left", _WHEEL_SEPARATION / 2, build),
        *_wheel("right", -_WHEEL_SEPARATION / 2, build),
        _plugin(
            "DiffDrive",
            topic=commands,
            # This one counts from zero wherever the robot starts, so it is not bridged.
            odom_topic=f"{commands.removesuffix('cmd_vel')}wheel_odom",
            left_joint="left_joint",
            right_joint="right_joint",
            wheel_separation=_WHEEL_SEPARATION * build.scale,
            wheel_radius=_WHEEL_RADIUS * build.scale,
            min_linear_acceleration=-limits.acceleration,
            max_linear_acceleration=limits.acceleration,
            min_angular_acceleration=-limits.turn_acceleration,
            max_angular_acceleration=limits.turn_acceleration,
        ),
        _plugin(
            "OdometryPublisher",
            odom_topic=poses,
            odom_frame=scenario.frame_id,
            robot_base_frame=f"{robot.name}/base_link",
            odom_publish_frequency=25,
        ),
        name=f"robot-{robot.name}" if reserved else robot.name,
        pose=(robot.x, robot.y, build.lift, 0, 0, robot.yaw),
    )


def _chassis(colour: Colour, build: Build) -> Element:
    """Its weight is low, and between the axle and a caster behind it, so it does not tip.

    On whichever deck it drives, it is drawn on the ground, and its wheels with it.
    """
    scale, shapes = build.scale, []

    def add(name: str, shape: Element, colour: Colour, grip: float | None, *centre: float) -> None:
        x, y, z = (scale * length for length in centre)
        shapes.append(_visual(name, shape, colour, pose=(x, y, z - build.lift, 0, 0, 0)))
        if grip is not None:
            shapes.append(_collision(name, shape, build.mask, grip, pose=(x, y, z, 0, 0, 0)))

    box = _tag("box", size=tuple(scale * side for side in (0.26, 0.2, 0.08)))
    add("body", box, colour, 1, -0.02, 0, 0.07)
    add("caster", _tag("sphere", radius=0.02 * scale), _TYRE_COLOUR, 0, -0.12, 0, 0.02)
    for side, offset in (("left", _WHEEL_SEPARATION / 2), ("right", -_WHEEL_SEPARATION / 2)):
        add(side, _tyre(build), _TYRE_COLOUR, None, 0, offset, _WHEEL_RADIUS)
    if build.bumper:
        disc = _tag("cylinder", radius=build.bumper, length=0.04 * scale)
        add("bumper", disc, colour, 0, 0, 0, 0.05)
    weight = _inertial(3.0, 0.02 * scale**2, pose=(-0.04 * scale, 0, 0.05 * scale, 0, 0, 0))
    return _tag("link", weight, *shapes, name="base_link")


def _tyre(build: Build) -> Element:
    return _tag("sphere", radius=_WHEEL_RADIUS * build.scale)


def _wheel(side: str, offset: float, build: Build) -> list[Element]:
    link = _tag(
        "link",
        _inertial(0.3, 0.0003 * build.scale**2),
        _collision("tyre", _tyre(build), build.mask),
        name=f"{side}_wheel",
        pose=(0, offset * build.scale, _WHEEL_RADIUS * build.scale, 0, 0, 0),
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


def _collision(name: str, shape: Element, mask: int, friction: float = 1, **fields: Any) -> Element:
    grip = _tag("friction", _tag("ode", mu=friction, mu2=friction))
    surface = _tag("surface", _tag("contact", collide_bitmask=mask), grip)
    return _tag("collision", _tag("geometry", shape), surface, name=name, **fields)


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
