"""The SROS2 policy of a deployment plan: an enclave per process, with the topics that it uses."""

from collections.abc import Iterable, Iterator
from xml.etree import ElementTree

from etlp_ros.protocol import rmf_topics, robot_topics, topics
from etlp_ros.ros.launch.plan import LaunchPlan, enclave, simulates_devices
from etlp_ros.world.model import Robot, Scenario

_AGREEMENT = (topics.LEDGER, topics.LIVELINESS, topics.REPLIES, topics.ROUNDS)
_RECEIPTS = (topics.RECEIPTS, topics.receipts(topics.REPLIES))
_DEVICE_STATES = (topics.DOOR_STATES, topics.LIFT_STATES)
_OF_EVERY_NODE = ("/parameter_events", "/rosout")
_WITH_BYTES = (topics.ROUNDS, topics.MARKERS, "/parameter_events")
_UNDER_A_ROBOT = ("body", "driver", "broker_*", "virtual_*")


def sros2_policy(plan: LaunchPlan, scenario: Scenario) -> str:
    policy = ElementTree.Element("policy", version="0.2.0")
    enclaves = ElementTree.SubElement(policy, "enclaves")
    robots = {robot.name: robot for robot in scenario.robots}
    for process in plan.workers:
        profiles = _profiles(enclaves, process.enclave)
        for name in process.robots:
            _robot_profile(profiles, robots[name], scenario)
    for process in plan.watchdogs:
        profile = _profile(_profiles(enclaves, process.enclave), scenario, "etlp_watchdog")
        wheels = [robot_topics.cmd_vel(name) for name in process.robots]
        _allow(profile, scenario, "topic", "publish", wheels)
        _allow(profile, scenario, "topic", "subscribe", [*wheels, "/clock"])
        _allow_parameters(profile, scenario, [f"{name}/watchdog" for name in process.robots])
    _operator_profile(_profiles(enclaves, enclave(scenario.namespace, None)), scenario)
    ElementTree.indent(policy)
    return ElementTree.tostring(policy, encoding="unicode", xml_declaration=True) + "\n"


def _robot_profile(profiles: ElementTree.Element, robot: Robot, scenario: Scenario) -> None:
    """DDS checks a process, not a node, so one profile serves all of a robot's nodes."""
    name = robot.name
    simulated_devices = _DEVICE_STATES if simulates_devices(scenario) else ()
    scenario = scenario.for_robot(robot)
    traits = scenario.traits
    constraints = [topics.constraint(c) for c in (f"robot_{name}", "task_*", "class_*", "idle")]
    both = [*_AGREEMENT, *_RECEIPTS, *constraints]
    publish = [topics.goal(name), topics.ANSWERS, topics.EVENTS, topics.EPOCHS]
    publish += [topics.MARKERS, topics.SIGHTINGS]
    # Also where the site has no device, since `etlp site apply` may bring one.
    publish += [topics.DOOR_REQUESTS, topics.LIFT_REQUESTS, *simulated_devices]
    subscribe = [topics.REQUESTS, topics.SUBMIT, topics.battery(name), "/clock"]
    # The observer beside it, and any recorder, share its enclave.
    subscribe += [robot_topics.pose(robot, scenario.platform), "etlp/*", *publish]
    if robot_topics.uses_tf(robot, scenario.platform) or traits.tries_tf:
        subscribe += robot_topics.tf(name)
        both.append(robot_topics.tf_pose(name))
    if traits.driven_by_us:
        both += [topics.goal(name), robot_topics.cmd_vel(name)]
    if traits.built_in:
        both += [robot_topics.odom(name), topics.battery(name)]
    if not scenario.simulates_actions:
        both.append(robot_topics.action_request(name))
        subscribe.append(robot_topics.action_result(name))
    if traits.uses_nav2:
        both.append(robot_topics.sent_goal(name))
        both += [robot_topics.speed_limit(name), robot_topics.initial_pose(name)]
        subscribe += [robot_topics.nav2_map(name), robot_topics.amcl_pose(name)]
        subscribe += [robot_topics.action_part(name, a, "status") for a in robot_topics.NAV2_NODES]
    elif not traits.driven_by_us:
        both.append(robot_topics.max_speed(name))
    profile = _profile(profiles, scenario, f"etlp_{name}")
    _allow(profile, scenario, "topic", "publish", [*both, *publish, topics.DIAGNOSTICS])
    _allow(profile, scenario, "topic", "subscribe", [*both, *subscribe])
    nodes = [f"etlp_{name}", "etlp_recorder_*", *(f"{name}/{node}" for node in _UNDER_A_ROBOT)]
    _allow_parameters(profile, scenario, nodes)
    if traits.uses_nav2:
        _allow(profile, scenario, "service", "request", _nav2_services(name))


def _nav2_services(robot: str) -> Iterator[str]:
    yield robot_topics.load_map(robot)
    yield robot_topics.amcl_parameters(robot)
    yield from robot_topics.clear_costmaps(robot)
    for action in robot_topics.NAV2_NODES:
        yield robot_topics.nav2_state(robot, action)
        for part in ("send_goal", "get_result", "cancel_goal"):
            yield robot_topics.action_part(robot, action, part)


def _operator_profile(profiles: ElementTree.Element, scenario: Scenario) -> None:
    """May ask for tasks, serve devices and record everything, but never speaks for a robot."""
    profile = _profile(profiles, scenario, "etlp_operator")
    publish = [topics.REQUESTS, topics.SUBMIT, topics.RECEIPTS, *_DEVICE_STATES]
    publish += [rmf_topics.DOOR_REQUESTS, rmf_topics.LIFT_REQUESTS]
    _allow(profile, scenario, "topic", "publish", publish)
    bridged = [rmf_topics.DOOR_STATES, rmf_topics.LIFT_STATES, rmf_topics.FIRE_ALARM]
    recorded = ["etlp/*", topics.DIAGNOSTICS, "/clock"]
    for robot in scenario.robots:
        platform = scenario.platform_of(robot)
        recorded += [f"{robot.name}/*", robot_topics.pose(robot, platform)]
        if robot_topics.uses_tf(robot, platform):
            recorded += robot_topics.tf(robot.name)
    _allow(profile, scenario, "topic", "subscribe", [*recorded, *bridged])
    _allow_parameters(profile, scenario, ["etlp_recorder_*", "etlp_bridge"])


def _allow_parameters(profile: ElementTree.Element, scenario: Scenario, nodes: list[str]) -> None:
    _allow(profile, scenario, "service", "reply", (f"{node}/*_parameter*" for node in nodes))


def _profiles(enclaves: ElementTree.Element, path: str) -> ElementTree.Element:
    return ElementTree.SubElement(
        ElementTree.SubElement(enclaves, "enclave", path=path), "profiles"
    )


def _profile(profiles: ElementTree.Element, scenario: Scenario, node: str) -> ElementTree.Element:
    profile = ElementTree.SubElement(profiles, "profile", ns=f"/{scenario.namespace}", node=node)
    _allow(profile, scenario, "topic", "publish", _OF_EVERY_NODE)
    return profile


def _allow(
    profile: ElementTree.Element, scenario: Scenario, kind: str, verb: str, names: Iterable[str]
) -> None:
    rule = ElementTree.SubElement(profile, f"{kind}s", {verb: "ALLOW"})
    for name in sorted({topics.absolute(scenario.namespace, name) for name in names}):
        ElementTree.SubElement(rule, kind).text = name
        if name.endswith(_WITH_BYTES):
            ElementTree.SubElement(rule, kind).text = name + topics.BUFFER
