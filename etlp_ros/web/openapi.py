"""Describes the routes in OpenAPI 3.1."""

import json
from typing import Any

from etlp_ros import __version__
from etlp_ros.share import config_file
from etlp_ros.web.api import ROUTES, Api, HttpRoute

_TEXT = {"type": "string"}
_BOOLEAN = {"type": "boolean"}
_POINT = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
_SITE_BODIES: dict[object, dict[str, Any]] = {
    Api.close: {"name": _TEXT, "corners": {"type": "array", "items": _POINT}, "level": _TEXT},
    Api.open: {"name": _TEXT},
    Api.alarm: {"on": _BOOLEAN},
    Api.site: {"site": {"type": "object"}},
}
"""The keys of each body that changes the site. The first is required."""
_ERRORS = {
    "4XX": "The request is wrong, is not allowed, or is over a limit",
    "503": "There is no fleet, or no majority",
}


def description() -> dict[str, Any]:
    paths: dict[str, dict[str, Any]] = {
        "/": {"get": {"summary": "The page.", "responses": _answer("200", "text/html", _TEXT)}},
        "/openapi.json": {"get": {"summary": "This description.", "responses": _answer("200")}},
    }
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    return {
        "openapi": "3.1.0",
        "info": {"title": "etlp dashboard", "version": __version__},
        "paths": paths,
        "security": [{}, {"token": []}],
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }


def _operation(route: HttpRoute) -> dict[str, Any]:
    error = _object(error=_TEXT) | {"required": ["error"]}
    responses = _answer("200")
    parameters = [_parameter("name", "path")] if "{name}" in route.path else []
    body = {}
    if route.handler is Api.submit:
        responses = _answer("201", schema=_object(task=_TEXT, warning=_TEXT))
        parameters.append(_parameter("Idempotency-Key", "header"))
        body = {"requestBody": {"required": True, **_content("application/json", _task_schema())}}
    elif route.handler is Api.retire:
        body = {"requestBody": _content("application/json", _object(force=_BOOLEAN))}
    elif keys := _SITE_BODIES.get(route.handler):
        responses = _answer("200", schema=_object(warning=_TEXT))
        schema = _object(**keys) | {"required": list(keys)[:1], "additionalProperties": False}
        body = {"requestBody": {"required": True, **_content("application/json", schema)}}
    elif route.handler is Api.replay:
        parameters += [_parameter(name, "query") for name in ("from", "to")]
    elif route.handler in (Api.events, Api.view):
        responses = _answer("200", "text/event-stream", _TEXT)
        parameters += [_parameter("Last-Event-ID", "header")] * (route.handler is Api.events)
    for status, text in _ERRORS.items():
        responses[status] = {"description": text, **_content("application/json", error)}
    return {
        "summary": route.handler.__doc__,
        "parameters": parameters,
        **body,
        "responses": responses,
    }


def _task_schema() -> dict[str, Any]:
    """A scenario's task, except that the fleet can make up its name."""
    scenario = json.loads(config_file("scenario.schema.json").read_text(encoding="utf-8"))
    task = scenario["properties"]["tasks"]["items"]
    return {key: value for key, value in task.items() if key != "required"}


def _answer(status: str, kind: str = "application/json", schema: Any = None) -> dict[str, Any]:
    return {status: {"description": "It is done", **_content(kind, schema or _object())}}


def _content(kind: str, schema: Any) -> dict[str, Any]:
    return {"content": {kind: {"schema": schema}}}


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties}


def _parameter(name: str, where: str) -> dict[str, Any]:
    return {"name": name, "in": where, "required": where != "header", "schema": _TEXT}
