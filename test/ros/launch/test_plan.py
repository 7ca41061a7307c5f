from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from etlp_ros import __version__
from etlp_ros.cli import arguments
from etlp_ros.cli.main import build_parser
from etlp_ros.errors import InputError
from etlp_ros.ros.launch.dds import RANGE, check_isolation, dds_environment
from etlp_ros.ros.launch.deployment import Deployment
from etlp_ros.ros.launch.plan import fleet_plan
from support.commands import CONFIG, ROOT

FLOOR = Deployment(CONFIG / "floor.yaml")


def as_seen_by(process):
    return arguments.deployment(build_parser().parse_args(process.arguments))


def test_a_process_gets_every_setting_and_only_its_own_robots():
    asked = replace(
        FLOOR, method="paper", namespace="lab", use_sim_time=False, state_dir=Path("/a b/-c")
    )
    plan = fleet_plan(asked, asked.scenario())
    assert [as_seen_by(p) for p in plan.workers] == [
        replace(asked, robot=(f"r{n}",)) for n in range(1, 6)
    ]
    assert as_seen_by(plan.observer) == asked


def test_costs_are_published_only_on_request():
    def audited(**asked):
        return as_seen_by(fleet_plan(replace(FLOOR, **asked), FLOOR.scenario()).workers[0]).audit

    assert not audited() and not audited(record=Path("bag"), audit=False)
    assert audited(record=Path("bag")) and audited(audit=True)


def test_a_crowd_on_a_small_machine_gets_a_longer_lease_and_shares_processes(etlp, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1})

    def planned(robots, options=None, **settings):
        path = etlp.scenario({f"r{n}": (n, 0) for n in range(robots)}, **settings)
        asked = Deployment(path, **options or {})
        plan = fleet_plan(asked, asked.scenario())
        lease = as_seen_by(plan.workers[0]).scenario().policy.lease
        return len(plan.workers), lease, bool(plan.note)

    assert planned(24) == (24, None, False)
    assert planned(50) == (8, 12.5, True)
    assert planned(50, platform="topics") == (50, 12.5, True)
    assert planned(50, {"processes": 50}, lease=2) == (50, 2, False)
    assert planned(50, {"robot": ("r1",)}) == (1, None, False)


def test_an_unknown_robot_is_refused():
    with pytest.raises(InputError, match="'r9'"):
        replace(FLOOR, robot=("r9",)).scenario()


@pytest.mark.parametrize(
    ("environment", "discovery", "simulated", "added"),
    [
        ({}, None, True, "SYSTEM_DEFAULT"),
        ({"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}, None, True, "LOCALHOST"),
        ({}, None, False, None),
        ({RANGE: "SUBNET"}, None, True, None),
        ({RANGE: "SUBNET", "ROS_DISTRO": "jazzy"}, None, True, "SYSTEM_DEFAULT"),
        ({}, "subnet", True, "SUBNET"),
    ],
)
def test_a_simulation_stays_here_unless_the_user_says(environment, discovery, simulated, added):
    environment = {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp", **environment}
    assert dds_environment(environment, discovery, simulated=simulated).get(RANGE) == added


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ROS_DISCOVERY_SERVER", "127.0.0.1:11811"),
        ("RMW_IMPLEMENTATION", "rmw_zenoh_cpp"),
        ("CYCLONEDDS_URI", '<Peers><Peer address="10.77.0.2"/></Peers>'),
        ("FASTDDS_DEFAULT_PROFILES_FILE", "far.xml"),
    ],
)
def test_a_simulation_that_cannot_be_kept_here_is_refused(name, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ours = CONFIG / "dds/localhost.fastdds3.xml"
    Path("far.xml").write_text(
        ours.read_text().replace("<udpv4><address>127", "<udpv4><address>10")
    )
    with pytest.raises(InputError, match=f"({name}|{value}).*--discovery subnet"):
        check_isolation({name: value, RANGE: "LOCALHOST"}, None)
    assert check_isolation({name: value}, "subnet") is None
    assert "this machine only" in check_isolation(
        {"FASTDDS_DEFAULT_PROFILES_FILE": str(ours)}, None
    )


def test_a_robots_processes_need_only_its_enclave_unless_it_has_the_operators(
    tmp_path, monkeypatch
):
    def enclaves():
        plan = fleet_plan(replace(FLOOR, robot=("r2",)), FLOOR.scenario())
        return {process.enclave for process in (*plan.workers, plan.observer)}

    monkeypatch.setenv("ROS_SECURITY_KEYSTORE", str(tmp_path))
    assert enclaves() == {"/etlp/robots/r2"}
    (tmp_path / "enclaves/etlp/operator").mkdir(parents=True)
    assert enclaves() == {"/etlp/robots/r2", "/etlp/operator"}


def test_humble_is_kept_here_by_its_own_variable_and_gets_its_own_profile():
    added = dds_environment({"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "0"}, simulated=True)
    assert added["ROS_LOCALHOST_ONLY"] == "1"
    assert added["FASTRTPS_DEFAULT_PROFILES_FILE"].endswith("localhost.fastdds2.xml")


def test_a_users_own_profile_is_left_alone():
    assert dds_environment({"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}) == {}
    (profile,) = dds_environment({"ROS_DISTRO": "kilted"}).values()
    assert profile.endswith("wifi.fastdds3.xml")


def test_static_peers_get_the_profile_for_routed_networks():
    (profile,) = dds_environment({"ROS_DISTRO": "jazzy", "ROS_STATIC_PEERS": "r1;r2"}).values()
    assert profile.endswith("routed.fastdds2.xml")


def test_package_xml_has_the_packages_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__


@pytest.mark.usefixtures("ros_domain")
def test_a_crowd_on_this_machine_leaves_the_range_to_its_loopback_profile():
    added = dds_environment({}, simulated=True, robots=50)
    assert added.pop(RANGE) == "SYSTEM_DEFAULT"
    (profile,) = added.values()
    addresses = ElementTree.parse(profile).iterfind(".//{*}address")
    assert [address.text for address in addresses] == ["127.0.0.1"] * 2
    assert RANGE not in dds_environment({}, robots=50)
    assert RANGE not in dds_environment({RANGE: "OFF"}, simulated=True, robots=50)


def test_a_robots_own_platform_holds_until_the_option_puts_all_on_one(etlp, monkeypatch):
    monkeypatch.delenv(RANGE, raising=False)
    robots = [{"name": name, "x": 0, "y": 0, "platform": name} for name in ("gazebo", "nav2")]
    mixed = Deployment(etlp.scenario([*robots, {"name": "usual", "x": 0, "y": 0}]))
    plan = fleet_plan(mixed, mixed.scenario())
    assert mixed.scenario().platforms == {"gazebo", "nav2", "sim"}
    assert [as_seen_by(watchdog).robot for watchdog in plan.watchdogs] == [("gazebo",)]
    assert mixed.scenario().use_sim_time and RANGE not in plan.environment

    rehearsal = replace(mixed, platform="sim")
    plan = fleet_plan(rehearsal, rehearsal.scenario())
    assert as_seen_by(plan.workers[1]).scenario().platforms == {"sim"}
    assert not plan.watchdogs and RANGE in plan.environment
