"""Fleets with traffic, on floors drawn as text."""

from functools import partial

import numpy as np

from benchmarks.traffic.contact import check_contact
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.model import Policy, Robot, Scenario
from support.fleet import Fleet


def drawn_floor(*rows, cells=10):
    """Each letter is a square metre, and `#` is a wall. Its centre is at its column and row."""
    walls = np.array([[letter == "#" for letter in row] for row in rows])
    return Floor(np.kron(walls, np.ones((cells, cells), bool)), 1 / cells, Pose(-0.5, -0.5))


def drawn_lanes(*rows):
    """Two-way lanes between the neighbours that are not `#`."""
    cells = [(x, y) for y, row in enumerate(rows) for x, letter in enumerate(row) if letter != "#"]
    pairs = [(a, b) for a in cells for b in cells if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    edges = [(cells.index(a), cells.index(b)) for a, b in pairs]
    return Lanes(np.array(cells, float), np.array(edges))


def robots_at(*positions, **fields):
    fields = {"speed": 2.0, "radius": 0.3, "drive": "omni", **fields}
    return tuple(Robot(f"r{n}", x, y, **fields) for n, (x, y) in enumerate(positions, 1))


def on_floor(robots, tasks=(), policy=None, **fields):
    policy = policy or Policy(progress_timeout=4)
    return Scenario(tuple(robots), tuple(tasks), layout="compact", policy=policy, **fields)


class TrackedFleet(Fleet):
    """It keeps where each body has been."""

    def __init__(self, scenario, *arguments, **options):
        self.tracks = {}
        super().__init__(scenario, *arguments, **options)

    def start(self, name, *arguments, **options):
        process = super().start(name, *arguments, **options)
        track = self.tracks.setdefault(name, [(self.time, process.body.x, process.body.y)])
        process.body.trace = partial(_note, track)
        return process

    def position(self, name):
        body = self.machines[name].body
        body.move(self.time)
        return body.x, body.y

    def clearance(self, since=0.0):
        """The least gap between two bodies. Raises Violation if one touched another, or a wall."""
        tracks = {}
        for name, rows in self.tracks.items():
            self.position(name)
            track = np.array(rows)
            first = [since, *(np.interp(since, track[:, 0], track[:, axis]) for axis in (1, 2))]
            tracks[name] = np.vstack([first, track[track[:, 0] > since]])
        return check_contact(self.scenario, tracks)[0]

    def finish(self, since=0.0):
        """The tasks that are done once the fleet has settled, with no contact."""
        self.settle(300)
        assert self.clearance(since) > 0
        return sorted(task for task, _ in self.done())


def _note(track, time, pose):
    track.append((time, pose.x, pose.y))
