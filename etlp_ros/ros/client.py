"""Asks a running fleet for something, and waits for the answer."""

import contextlib
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from etlp_ros.errors import InputError, NoAnswerError
from etlp_ros.fleet.operator import requests
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import codec, topics
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.events import FINISHED
from etlp_ros.ros.dds import client_environment
from etlp_ros.ros.inbox import Inbox
from etlp_ros.ros.plan import enclave
from etlp_ros.ros.runtime import Runtime

_REPEAT = 0.3
_PATIENCE = 5.5
"""For a fleet to appear. One that has been seen gets longer, since it may be electing a leader."""
_PATIENCE_WITH_A_FLEET = 15.0
_RECHECK = 2.0


@dataclass(frozen=True)
class _Robot(codec.Public):
    name: str
    state: str
    task: str | None


@dataclass(frozen=True)
class _Task(codec.Public):
    name: str
    state: str
    robot: str | None


@dataclass(frozen=True)
class _Status(codec.Public):
    """The part of a status that the commands rely on."""

    robots: list[_Robot]
    tasks: list[_Task]
    majority: bool
    gathered: bool
    missing: list[str]


@dataclass(frozen=True)
class Answer(codec.Public):
    ok: bool
    cause: str | None = None
    error: Any = None
    task: str | None = None
    status: Any = None
    """The whole JSON, with any keys that a later release adds."""


class Client:
    def __init__(self, runtime: Runtime, node: Node) -> None:
        self._runtime, self._node = runtime, node
        self._inbox = Inbox()
        self._awaited: str | None = None
        self.answer: Answer | None = None
        """To the request last sent."""
        self._requests = node.create_publisher(String, topics.REQUESTS, runtime.qos("requests"))
        self._inbox.json(node, topics.ANSWERS, runtime.qos("answers"), self._on_answer)

    def send(self, request: Json) -> None:
        if request["id"] != self._awaited:
            self._awaited, self.answer = request["id"], None
        self._requests.publish(cdr.pack_json(request))

    def ask(self, request: Json, timeout: float | None = None) -> Answer:
        """Repeat a request until it is granted. Raises InputError or NoAnswerError if it is not."""
        started = time.monotonic()
        while True:
            self.send(request)
            self._runtime.spin_until(lambda: self.answer and not self._unavailable(), _REPEAT)
            if self.answer and not self._unavailable():
                break
            silent = not self.answer and not self._node.count_subscribers(self._requests.topic_name)
            patience = timeout or (_PATIENCE if silent else _PATIENCE_WITH_A_FLEET)
            if time.monotonic() - started >= patience:
                raise NoAnswerError(self._why_no_answer(request, silent))
        if self.answer.ok:
            return self.answer
        error = InputError if self.answer.cause == "invalid" else NoAnswerError
        raise error(str(self.answer.error))

    def submit(self, task: Json, id: str | None = None, timeout: float | None = None) -> str:
        """The name of the task, once a majority holds it."""
        return str(self.ask(requests.submit_request(task, id), timeout).task)

    def cancel(self, task: str, timeout: float | None = None) -> None:
        self.ask(requests.cancel_request(task), timeout)

    def retire(self, robot: str, timeout: float | None = None, *, force: bool = False) -> None:
        self.ask(requests.retire_request(robot, force=force), timeout)

    def status(self, timeout: float | None = None) -> Json:
        return self.ask(requests.status_request(), timeout).status

    def wait_for(self, task: str, timeout: float | None) -> Iterator[Json]:
        """The task's entry in the status, again and again until it has finished."""
        heard: list[Json] = []

        def on_event(event: Json) -> None:
            if event.get("task") == task:
                heard.append(event)

        self._inbox.json(self._node, topics.EVENTS, self._runtime.qos("events"), on_event)
        deadline = time.monotonic() + (timeout or float("inf"))
        while True:
            heard.clear()
            entry = next((t for t in self.status()["tasks"] if t["name"] == task), None)
            if entry:
                yield entry
                if entry["state"] in FINISHED:
                    return
            if time.monotonic() >= deadline:
                raise NoAnswerError(f"{task} is not done after {timeout:g} s. The fleet keeps it")
            self._runtime.spin_until(lambda: heard, min(_RECHECK, deadline - time.monotonic()))

    def _unavailable(self) -> bool:
        return self.answer is not None and self.answer.cause == "unavailable"

    def _on_answer(self, body: dict[str, Any]) -> None:
        if self._awaited is not None and body.get("id") == self._awaited:
            answer = codec.read_message(Answer, body)
            if "status" in body:
                codec.decode(_Status, answer.status)
            if self.answer is None or self._unavailable():
                self.answer = answer

    def _why_no_answer(self, request: Json, silent: bool) -> str:
        if silent:
            topic = topics.absolute(self._runtime.namespace, topics.REQUESTS)
            domain = os.environ.get("ROS_DOMAIN_ID") or "0"
            return (
                f"no fleet is running: nobody listens on {topic} in ROS_DOMAIN_ID {domain}. "
                "Start one with `etlp run SCENARIO`"
            )
        why = self.answer.error if self.answer else "the fleet did not answer in time"
        if request["op"] != "submit":
            return str(why)
        return f"{why}. To try again without making two tasks, add --id {request['id']}"


@contextlib.contextmanager
def connect(namespace: str) -> Iterator[Client]:
    os.environ.update(client_environment(os.environ))
    with Runtime(namespace, ros_args=("--enclave", enclave(namespace, None))) as runtime:
        yield Client(runtime, runtime.hidden_node("client"))
