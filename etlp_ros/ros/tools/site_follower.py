"""Learns of each site that is applied to a running fleet, for a recorder."""

import contextlib
import time

from rclpy.node import Node

from etlp_ros.errors import WireError
from etlp_ros.fleet.operator import requests
from etlp_ros.protocol import scenario_record
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.events import SiteEvent, read_event
from etlp_ros.ros.tools.requester import Requester
from etlp_ros.ros.transport.runtime import Runtime

_REPEAT = 1.0


class SiteFollower:
    """An event has only a site's version, so it asks the fleet for the site itself."""

    def __init__(self, runtime: Runtime, node: Node, record: Json) -> None:
        self._runtime = runtime
        self._node = node
        self._record = record
        self._requester: Requester | None = None
        self._version: str | None = None
        self._request: Json | None = None
        self._ask_at = 0.0

    def add_event(self, body: Json) -> None:
        """Raises WireError if it is malformed."""
        event = read_event(body) if body.get("event") == "site" else None
        if isinstance(event, SiteEvent) and event.site != self._version:
            self._version = event.site
            self._request = requests.scenario_request()
            self._ask(self._request)

    def poll(self) -> Json | None:
        """The scenario's record with the fleet's site, once that turns out to be another."""
        if self._request is None or self._requester is None:
            return None
        answer = self._requester.answer
        if answer is None or not answer.ok:
            if time.monotonic() >= self._ask_at:
                self._ask(self._request)
            return None
        self._request = None
        try:
            scenario_record.decode(answer.scenario or {})
        except WireError:
            return None
        old = self._record
        self._record = scenario_record.with_site_of(old, answer.scenario)
        return None if self._record == old else self._record

    def _ask(self, request: Json) -> None:
        self._ask_at = time.monotonic() + _REPEAT
        # A process with only a robot's SROS2 key may make no request.
        with contextlib.suppress(RuntimeError):
            self._requester = self._requester or Requester(self._runtime, self._node)
            self._requester.send(request)
