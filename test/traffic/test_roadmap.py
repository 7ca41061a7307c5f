import subprocess
import sys

TWICE = """
import numpy as np
from etlp_ros.traffic.roadmap import Graph

edges = np.array([(0, 1), (0, 1), (1, 2), (1, 2), (2, 1), (2, 3)])
print(Graph(np.array([(0, 0), (9, 0), (9, 9), (0, 9)]), edges).has_way_back.tolist())
"""


def test_the_nodes_with_a_way_back_are_found_although_an_edge_is_listed_twice():
    # In a process of its own, since a search that never ends cannot be interrupted.
    printed = subprocess.check_output([sys.executable, "-c", TWICE], text=True, timeout=120)
    assert printed == "[False, True, True, False]\n"
