from dataclasses import replace

import numpy as np
import pytest

from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from support.fleet import Fleet, row_of_robots


def fleet_on_a_map(traffic):
    blocked = np.zeros((8, 26), bool)
    blocked[5:, 5:9] = True
    floor = Floor(blocked, 1.0, Pose(-3, -3))
    return Fleet(replace(row_of_robots(3), floor=floor, traffic=traffic))


def shown(fleet):
    fleet.run(3)
    return fleet.robot("r2")["state"], fleet.status()["problems"]


@pytest.mark.parametrize("traffic", [False, True])
@pytest.mark.parametrize("pose", [Pose(10, -3.3), Pose(4, 3.5)], ids=["outside", "in a wall"])
def test_a_robot_off_the_map_is_not_idle_until_it_is_back(pose, traffic):
    fleet = fleet_on_a_map(traffic)
    fleet.displace("r2", pose)
    assert shown(fleet) == ("off_map", ["r2 is off the map, or inside a wall"])
    fleet.displace("r2", Pose(4, 2.05))
    assert shown(fleet) == ("idle", [])


def test_a_stale_pose_shows_until_the_next_comes():
    fleet = fleet_on_a_map(traffic=False)
    fleet.tell("r2", "lose_pose", "no camera sees it")
    assert shown(fleet) == (
        "no_pose",
        ["r2 has no fresh pose, so it takes no task: no camera sees it"],
    )
    fleet.displace("r2", Pose(10, 1))
    assert shown(fleet) == ("idle", [])


def test_leaving_a_path_shows_for_a_while():
    fleet = fleet_on_a_map(traffic=True)
    fleet.tell("r2", "observe_stray")
    assert "r2 has lately left its path" in shown(fleet)[1][0]
    fleet.run(30)
    assert shown(fleet) == ("idle", [])
