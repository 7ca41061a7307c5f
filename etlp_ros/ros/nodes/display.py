"""What one robot shows to people: its markers, its sightings and its entry on /diagnostics."""

import contextlib
import math
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String

from etlp_ros.fleet.member import Member
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import codec, sightings, topics
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.devices import DeviceState
from etlp_ros.protocol.sightings import Sighting
from etlp_ros.ros.nodes.diagnostics import diagnostics
from etlp_ros.ros.nodes.markers import Markers
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Task
from etlp_ros.world.site import Site

_DIAGNOSTICS_PERIOD = 1.0


class RobotDisplay:
    def __init__(self, mount: Mount, member: Member) -> None:
        self._mount = mount
        self._member = member
        self.charge: float | None = None
        self._tasks_at = self._diagnostics_at = 0.0
        runtime = mount.runtime
        node = mount.node
        self._markers = Markers(node, runtime, mount.scenario, mount.robot.name, mount.clock)
        self._diagnostics = node.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, runtime.qos("diagnostics")
        )
        self._sighting: Sighting | None = None
        self._sighting_at = 0.0
        self._sightings = None
        # An SROS2 policy from before there was a dashboard forbids the topic.
        with contextlib.suppress(RuntimeError):
            self._sightings = node.create_publisher(
                String, topics.SIGHTINGS, runtime.qos("sightings")
            )

    def tasks_changed(self) -> None:
        self._tasks_at = 0.0

    def use_site(self, site: Site) -> None:
        self._markers.use_site(site)
        self.tasks_changed()

    def show_device(self, state: DeviceState) -> None:
        self._markers.show_device(state)

    def update(self, now: float, pose: Pose | None, goal: Task | None, faults: list[str]) -> None:
        mount = self._mount
        summary = self._member.summary()
        state = summary["state"]
        if summary["waiting_at"]:
            state = f"{state}, at {summary['waiting_at']}"
        on_level = pose and replace(pose, level=summary["level"])
        self._markers.update(on_level, state, goal if summary["task"] else None, self.charge)
        if summary["role"] != "leader":
            self._markers.show_tasks(None)
            self.tasks_changed()
        elif now >= self._tasks_at:
            status = self._member.status()
            self._markers.show_tasks(status["tasks"])
            self._tasks_at = now + _until_late(status)
        self._show_to_dashboards(now, pose)
        if now >= self._diagnostics_at:
            self._diagnostics_at = now + _DIAGNOSTICS_PERIOD
            stamp = mount.clock.stamp()
            links = mount.runtime.links
            self._diagnostics.publish(
                diagnostics(mount.robot.name, stamp, summary, faults, mount.inbox.dropped, links)
            )

    def _show_to_dashboards(self, now: float, pose: Pose | None) -> None:
        publisher = self._sightings
        if publisher is None or not self._mount.node.count_subscribers(publisher.topic_name):
            return
        sighting = self._member.sighting(pose, self.charge)
        if (timeless := replace(sighting, time=None)) != self._sighting or now >= self._sighting_at:
            self._sighting = timeless
            self._sighting_at = now + sightings.PERIOD
            publisher.publish(cdr.pack_json(codec.write_message(sighting)))


def _until_late(status: Json) -> float:
    """Seconds until the next task turns late, which no event announces. At least one."""
    timely = (task for task in status["tasks"] if task["route"] and not task["late"])
    waits = (task["due"] - status["time"] for task in timely if task["due"] is not None)
    return max(min(waits, default=math.inf), 1.0)
