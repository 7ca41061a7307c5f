import subprocess
import sys

import numpy as np

from etlp_ros.traffic.plan import Vehicle
from etlp_ros.traffic.roadmap import roadmap
from etlp_ros.world.lanes import Lanes

TWICE = """
import numpy as np
from etlp_ros.traffic.graph import Graph

edges = np.array([(0, 1), (0, 1), (1, 2), (1, 2), (2, 1), (2, 3)])
print(Graph(np.array([(0, 0), (9, 0), (9, 9), (0, 9)]), edges).has_way_back.tolist())
"""


def test_the_nodes_with_a_way_back_are_found_although_an_edge_is_listed_twice():
    # In a process of its own, since a search that never ends cannot be interrupted.
    printed = subprocess.check_output([sys.executable, "-c", TWICE], text=True, timeout=120)
    assert printed == "[False, True, True, False]\n"


def test_lanes_of_any_length_are_split_into_a_bounded_number_of_nodes():
    def nodes(metres):
        lanes = Lanes(np.array([(0.0, 0.0), (metres, 0.0)]), np.array([(0, 1), (1, 0)]))
        return len(roadmap(lanes, Vehicle(0.3, 0.05, 1.0), ()).graph([(0, 0)]).xy)

    assert nodes(100) > 100
    assert nodes(200_000) < 51_000
