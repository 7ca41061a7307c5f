"""The routes under /api. Each one's docstring is its description in /openapi.json."""

import asyncio
import hashlib
import json
import math
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple

from aiohttp import web

from etlp_ros import limits
from etlp_ros.errors import InputError, NoAnswerError, RefusedError
from etlp_ros.fleet.operator import requests
from etlp_ros.protocol.codec import Json, is_name
from etlp_ros.web import streams
from etlp_ros.web.guard import RefusalError
from etlp_ros.web.view import View, changes
from etlp_ros.world.site import Site

if TYPE_CHECKING:
    from etlp_ros.ros.tools.requester import Answer
    from etlp_ros.web.live import LiveFleet
    from etlp_ros.web.replay import BagReplay

MOST_CALLS = 64
"""Requests that wait for the fleet at one time."""
BODY_TIME = 10.0


class Api:
    """Of a live fleet, or of a bag."""

    def __init__(self, fleet: "LiveFleet | None", replay: "BagReplay | None") -> None:
        self._fleet, self._replay = fleet, replay
        self.streams = streams.Streams()
        self._threads, self._calls = ThreadPoolExecutor(MOST_CALLS), 0
        self._view: View = {}
        self._view_at = -math.inf

    async def status(self, request: web.Request) -> web.StreamResponse:
        """The fleet's robots, tasks and problems, as from `etlp status --json`."""
        return web.json_response((await self._ask(requests.status_request())).status)

    async def submit(self, request: web.Request) -> web.StreamResponse:
        """Add a task. The answer comes once a majority holds it, and warns if it cannot be done."""
        key = request.headers.get("Idempotency-Key") or None
        if key and not is_name(key):
            key = hashlib.sha256(key.encode(errors="surrogateescape")).hexdigest()
        answer = await self._ask(requests.submit_request(await _read_body(request), key))
        return web.json_response({"task": answer.task, **_warning(answer)}, status=201)

    async def cancel(self, request: web.Request) -> web.StreamResponse:
        """Cancel a task, and stop its robot."""
        name = request.match_info["name"]
        await self._ask(requests.cancel_request(name))
        return web.json_response({"task": name, "state": "cancelled"})

    async def pause(self, request: web.Request) -> web.StreamResponse:
        """Make a robot, or the fleet, stand still and take nothing. It is no emergency stop."""
        name = request.match_info.get("name")
        await self._ask(requests.pause_request(name))
        return web.json_response({"robot": name, "paused": True})

    async def resume(self, request: web.Request) -> web.StreamResponse:
        """End a robot's pause, or the fleet's."""
        name = request.match_info.get("name")
        await self._ask(requests.resume_request(name))
        return web.json_response({"robot": name, "paused": False})

    async def retire(self, request: web.Request) -> web.StreamResponse:
        """Remove a robot that is switched off, for good."""
        name, body = request.match_info["name"], await _read_body(request)
        if not isinstance(force := body.get("force", False), bool) or body.keys() - {"force"}:
            raise RefusalError(400, "the body may have only `force`, which is true or false")
        await self._ask(requests.retire_request(name, force=force))
        return web.json_response({"robot": name, "state": "retired"})

    async def close(self, request: web.Request) -> web.StreamResponse:
        """Keep robots out of a zone, door or lift. With `corners`, out of a new area."""
        body = await _read_body(request)
        answer = await self._ask(_with_keys(requests.close_request(""), body, "name"))
        return web.json_response({"name": body["name"], "closed": True, **_warning(answer)})

    async def open(self, request: web.Request) -> web.StreamResponse:
        """Let robots use a zone, door or lift again, or remove a closed area."""
        body = await _read_body(request)
        answer = await self._ask(_with_keys(requests.open_request(""), body, "name"))
        return web.json_response({"name": body["name"], "closed": False, **_warning(answer)})

    async def alarm(self, request: web.Request) -> web.StreamResponse:
        """Make all robots clear the ways and park on their own level, or end that."""
        body = await _read_body(request)
        answer = await self._ask(_with_keys(requests.alarm_request(True), body, "on"))
        return web.json_response({"alarm": body["on"], **_warning(answer)})

    async def site(self, request: web.Request) -> web.StreamResponse:
        """Replace the fleet's site with the one that `etlp site pack SCENARIO` prints."""
        body = await _read_body(request, limits.SITE_REQUEST_BYTES)
        answer = await self._ask(_with_keys(requests.site_request(Site()), body, "site"))
        return web.json_response({"applied": True, **_warning(answer)})

    async def events(self, request: web.Request) -> web.StreamResponse:
        """The fleet's events: those that are still kept, or that follow `Last-Event-ID`, and on."""
        await self._ask(requests.status_request())
        fleet, last = self._live(), request.headers.get("Last-Event-ID")
        count, kept = fleet.events_after(None)
        ids = [_event_id(event) for event in kept or ()]
        count -= len(ids) - (ids.index(last) + 1 if last in ids else 0)

        def news() -> str | None:
            nonlocal count
            count, events = fleet.events_after(count)
            return (
                None
                if events is None
                else "".join(streams.message(e, _event_id(e)) for e in events)
            )

        return await self.streams.serve(request, news)

    async def view(self, request: web.Request) -> web.StreamResponse:
        """For the page, and not for programs: all that it shows, and then what changes."""
        sent: View = {}

        def news() -> str:
            nonlocal sent
            changed, sent = changes(sent, view := self._current_view()), view
            return streams.message(changed) if changed else ""

        return await self.streams.serve(request, news)

    async def replay(self, request: web.Request) -> web.StreamResponse:
        """For the page: how a bag's view at the second `to` differs from that at `from`."""
        if self._replay is None:
            raise RefusalError(404, "this dashboard shows a live fleet, and no bag")
        try:
            times = [float(request.query[key]) for key in ("from", "to")]
        except (KeyError, ValueError):
            times = [math.nan]
        if not all(map(math.isfinite, times)):
            raise RefusalError(400, "`from` and `to` must be numbers of seconds")
        return web.json_response(changes(*map(self._replay.view, times)))

    def _current_view(self) -> View:
        """One for all the pages that are open."""
        if (now := time.monotonic()) > self._view_at + streams.PERIOD / 2:
            self._view = self._replay.view(0.0) if self._replay else self._live().view()
            self._view_at = math.inf if self._replay else now
        return self._view

    def _live(self) -> "LiveFleet":
        if self._fleet is None:
            raise RefusalError(503, "this dashboard plays a bag, and has no fleet")
        return self._fleet

    async def _ask(self, request: Json) -> "Answer":
        fleet = self._live()
        if self._calls >= MOST_CALLS:
            raise RefusalError(429, f"{MOST_CALLS} requests are waiting for the fleet already")
        self._calls += 1
        try:
            return await asyncio.wrap_future(self._threads.submit(fleet.ask, request))
        except InputError as error:
            unknown = request["op"] != "submit" and str(error).startswith("there is no ")
            raise RefusalError(404 if unknown else 400, str(error)) from None
        except RefusedError as error:
            raise RefusalError(429 if request["op"] == "submit" else 409, str(error)) from None
        except NoAnswerError as error:
            raise RefusalError(503, str(error)) from None
        finally:
            self._calls -= 1


class HttpRoute(NamedTuple):
    method: str
    path: str
    handler: Callable[[Api, web.Request], Awaitable[web.StreamResponse]]


ROUTES = (
    HttpRoute("GET", "/api/status", Api.status),
    HttpRoute("POST", "/api/tasks", Api.submit),
    HttpRoute("DELETE", "/api/tasks/{name}", Api.cancel),
    HttpRoute("POST", "/api/pause", Api.pause),
    HttpRoute("POST", "/api/resume", Api.resume),
    HttpRoute("POST", "/api/robots/{name}/pause", Api.pause),
    HttpRoute("POST", "/api/robots/{name}/resume", Api.resume),
    HttpRoute("POST", "/api/robots/{name}/retire", Api.retire),
    HttpRoute("POST", "/api/close", Api.close),
    HttpRoute("POST", "/api/open", Api.open),
    HttpRoute("POST", "/api/alarm", Api.alarm),
    HttpRoute("POST", "/api/site", Api.site),
    HttpRoute("GET", "/api/events", Api.events),
    HttpRoute("GET", "/api/view", Api.view),
    HttpRoute("GET", "/api/replay", Api.replay),
)


def _event_id(event: Json) -> str:
    return ".".join(map(str, (event["fleet"], *event["seq"])))


def _warning(answer: "Answer") -> dict[str, str]:
    return {"warning": answer.warning} if answer.warning else {}


def _with_keys(blank: Json, body: Json, required: str) -> Json:
    """Fill a blank request with a body's values, which are checked when the request is sent."""
    keys = [key for key in blank if key not in ("version", "id", "op")]
    if required not in body:
        raise RefusalError(400, f"the body needs `{required}`")
    if body.keys() - keys:
        raise RefusalError(400, f"the body may have only these keys: {', '.join(keys)}")
    return {**blank, **body}


async def _read_bytes(request: web.Request, limit: int) -> bytearray:
    raw = bytearray()
    async for chunk in request.content.iter_any():
        raw += chunk
        if len(raw) > limit:
            raise RefusalError(413, f"the body is over {limit:,} bytes")
    return raw


async def _read_body(request: web.Request, limit: int = limits.REQUEST_BYTES) -> dict[str, Any]:
    try:
        raw = await asyncio.wait_for(_read_bytes(request, limit), BODY_TIME)
        body = json.loads(raw or b"{}")
    except asyncio.TimeoutError:
        raise RefusalError(408, f"the body did not come within {BODY_TIME:g} s") from None
    except (ValueError, RecursionError, web.RequestPayloadError, ConnectionError) as error:
        raise RefusalError(400, f"the body is not JSON: {error}") from None
    if not isinstance(body, dict):
        raise RefusalError(400, "the body must be a JSON object")
    return body
