"""The HTTP API, on a real fleet."""

from urllib.parse import quote

import jsonschema
import pytest

from support.commands import wait_for
from support.dashboard import Dashboard

pytestmark = pytest.mark.usefixtures("ros_domain")


def test_a_program_with_no_ros_gives_work_follows_it_and_steers(etlp):
    path = etlp.scenario({"a": (0, 0), "b": (4, 0)}, namespace="lab")
    run = etlp.start("run", path, "--dashboard", "--port", 0)
    first, second = (
        Dashboard(run),
        Dashboard(etlp.start("dashboard", "--port", 0, "--namespace", "lab")),
    )
    run.says("waiting for new tasks")
    for server in (first, second):
        wait_for(lambda server=server: server("GET", "/api/status")[0] == 200, "the fleet")
    assert first("GET", "/api/status")[1].keys() == etlp("status", "--namespace", "lab").keys()

    order = {"steps": [{"x": 4, "y": 1, "action": "pick"}, {"x": 3, "y": 1}]}
    described = first("GET", "/openapi.json")[1]["paths"]["/api/tasks"]["post"]["requestBody"]
    jsonschema.validate(order, described["content"]["application/json"]["schema"])
    answers = [
        each("POST", "/api/tasks", order, Idempotency_Key="k" * 200) for each in (first, second)
    ]
    assert answers == [(201, {"task": "task_1"})] * 2
    heard = []
    for id, event in second.stream("/api/events"):
        heard.append((id, event))
        if (event["event"], event.get("state")) == ("task", "done"):
            break
    assert [e["state"] for _, e in heard if e["event"] == "task"] == ["open", "assigned", "done"]
    assert next(second.stream("/api/events", Last_Event_ID=heard[-3][0])) == heard[-2]

    name = "a/b {c}?%2F é"
    code, answer = first("POST", "/api/tasks", {"name": name, "x": 0, "y": 0, "requires": ["w"]})
    assert (code, answer["task"], answer["warning"][:7]) == (201, name, "needs w")
    assert first("DELETE", f"/api/tasks/{quote(name, safe='')}") == (
        200,
        {"task": name, "state": "cancelled"},
    )

    for verb, paused in (("pause", [False, True]), ("resume", [False, False])):
        assert first("POST", f"/api/robots/b/{verb}")[0] == 200
        assert [robot["paused"] for robot in first("GET", "/api/status")[1]["robots"]] == paused

    for code, words, *request in [
        (400, "x and y", "POST", "/api/tasks", {"x": 1}),
        (400, "unknown key", "POST", "/api/tasks", {"x": 1, "y": 1, "colour": "red"}),
        (400, "no place named", "POST", "/api/tasks", {"at": "attic"}),
        (400, "JSON", "POST", "/api/tasks", '{"x": NaN, "y": 1}'),
        (400, "JSON", "POST", "/api/tasks", "[" * 9000),
        (400, "JSON", "POST", "/api/tasks", b"\xff{"),
        (400, "object", "POST", "/api/tasks", "[]"),
        (400, "name", "POST", "/api/tasks", '{"name": "\\ud800", "x": 1, "y": 1}'),
        (400, "force", "POST", "/api/robots/b/retire", {"force": "no"}),
        (400, "needs `name`", "POST", "/api/close", {}),
        (400, "only these keys", "POST", "/api/open", {"name": "a", "op": "pause"}),
        (400, "corners", "POST", "/api/close", {"name": "a", "corners": [1, 2, 3]}),
        (400, "true or false", "POST", "/api/alarm", {"on": "yes"}),
        (400, "site must be", "POST", "/api/site", {"site": "lab.yaml" * 5000}),
        (404, "no task", "DELETE", "/api/tasks/nothing"),
        (404, "no robot", "POST", "/api/robots/z/pause"),
        (404, "openapi", "GET", "/api/nothing"),
        (405, "not allowed", "GET", "/api/pause"),
        (409, "already done", "DELETE", "/api/tasks/task_1"),
        (413, "bytes", "POST", "/api/tasks", " " * 20_000),
    ]:
        status, answer = first(*request)
        assert (status, words in answer["error"]) == (code, True), (request, answer)

    run.signal()
    assert run.wait() == 0 and run.out.startswith("The dashboard is at http://127.0.0.1:")
    code, answer = second("GET", "/api/status")
    assert (code, "fleet" in answer["error"]) == (503, True)
    second.command.signal()
    assert second.command.wait() == 0
