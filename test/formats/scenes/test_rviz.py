import yaml

from etlp_ros.formats.scenes.rviz import rviz_view
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.share import config_file
from etlp_ros.world.model import Robot, Scenario, Task


def settings(text):
    manager = yaml.safe_load(text)["Visualization Manager"]
    parts = manager["Displays"] + manager["Tools"]
    topics = {p["Class"].split("/")[1]: p["Topic"]["Value"] for p in parts if "Topic" in p}
    return manager["Global Options"]["Fixed Frame"], topics, manager["Views"]["Current"]


def test_the_saved_view_suits_a_default_fleet_even_one_with_no_places():
    wired = ("map", {"MarkerArray": "/etlp/markers", "SetGoal": "/etlp/tasks/submit"})
    assert settings(config_file("fleet.rviz").read_text())[:2] == wired
    assert settings(rviz_view(Scenario((Robot("r1"),))))[:2] == wired


def test_the_view_takes_the_scenarios_frame_namespace_and_extent():
    scenario = Scenario((Robot("r1", 100, 0),), (Task("t", 188, 10),), "no: x", "lab/a")
    frame, topics, camera = settings(rviz_view(scenario))
    assert frame == "no: x"
    assert topics == {"MarkerArray": "/lab/a/etlp/markers", "SetGoal": "/lab/a/etlp/tasks/submit"}
    assert (camera["X"], camera["Y"], camera["Scale"]) == (144, 5, 10)


def test_a_building_is_seen_from_the_side():
    _, _, camera = settings(rviz_view(read_scenario(config_file("building.yaml"))))
    assert camera["Class"] == "rviz_default_plugins/Orbit"
    x, y, z = (camera["Focal Point"][axis] for axis in "XYZ")
    assert (round(x), round(y)) == (10, 6) and z > 0
