"""Serves a robot's actions with a user's functions."""

import asyncio
import inspect
import logging
import threading
from collections.abc import Callable, Mapping
from typing import Any

from std_msgs.msg import String

from etlp_ros.fleet.ledger.change import remember
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import codec, robot_topics
from etlp_ros.protocol.actions import ActionRequest
from etlp_ros.protocol.codec import Json
from etlp_ros.ros.transport.background import BackgroundRuntime
from etlp_ros.ros.transport.inbox import Inbox

_REMEMBERED = 4096
_log = logging.getLogger("etlp_ros")


class ActionServer:
    def __init__(
        self,
        runtime: BackgroundRuntime,
        robot: str,
        actions: Mapping[str, Callable[[dict[str, Any]], object]],
    ) -> None:
        self._runtime = runtime
        self._actions = actions
        self._results: dict[str, Json | None] = {}
        """By id. None while the action runs."""
        node = runtime.client_node
        qos = runtime.qos
        self._publisher = node.create_publisher(
            String, robot_topics.action_result(robot), qos("action_result")
        )
        Inbox().json(node, robot_topics.action_request(robot), qos("action_request"), self._take)

    def _take(self, body: dict[str, Any]) -> None:
        request = codec.read_message(ActionRequest, body)
        if request.id not in self._results:
            remember(self._results, request.id, None, _REMEMBERED)
            threading.Thread(target=self._run, args=(request, body), daemon=True).start()
        elif result := self._results[request.id]:
            self._answer(result)

    def _run(self, request: ActionRequest, body: dict[str, Any]) -> None:
        result: dict[str, Any] = {"id": request.id, "ok": True}
        try:
            if request.action not in self._actions:
                known = ", ".join(map(str, self._actions))
                raise LookupError(f"no such action is served, only: {known}")
            if inspect.iscoroutine(returned := self._actions[request.action](body)):
                asyncio.run(returned)
        except BaseException as error:  # Even sys.exit(), which would end this thread unseen.
            _log.warning("%s failed in task %s", request.action, request.task, exc_info=True)
            result |= {"ok": False, "error": _reason(error)}
        self._runtime.soon(lambda: self._answer(result))

    def _answer(self, result: Json) -> None:
        remember(self._results, result["id"], result, _REMEMBERED)
        self._publisher.publish(cdr.pack_json(result))


def _reason(error: BaseException) -> str:
    kind = type(error).__name__
    text = codec.as_text(str(error))
    return f"{kind}: {text}" if text else kind
