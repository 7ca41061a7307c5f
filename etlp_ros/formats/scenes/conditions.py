"""Reads the keys of a scenario that only `etlp simulate` uses: `network` and `timeline`."""

from collections.abc import Collection, Mapping

from etlp_ros.formats.names import suggestion
from etlp_ros.formats.scenes.tasks import read_request_task, read_task
from etlp_ros.formats.schema import Fields
from etlp_ros.world.model import Incident, NetworkQuality, Place

_NEEDED = {
    "kill": "robot",
    "restart": "robot",
    "retire": "robot",
    "submit": "task",
    "cancel": "task",
}
_OPTIONAL = {"pause": "robot", "resume": "robot", "retire": "force"}


def read_network(top: Fields) -> NetworkQuality | None:
    if "network" not in top.values:
        return None
    entry: Fields = top.values["network"]
    least, most = entry.values.get("delay", NetworkQuality.delay)
    if least > most:
        raise entry.refuse("delay", f"delay must give the least first: [{most:g}, {least:g}]")
    return NetworkQuality((least, most), entry.values.get("loss", 0.0))


def read_timeline(
    top: Fields, robots: Collection[str], places: Mapping[str, Place]
) -> tuple[Incident, ...]:
    return tuple(_incident(entry, robots, places) for entry in top.values.get("timeline", ()))


def _incident(entry: Fields, robots: Collection[str], places: Mapping[str, Place]) -> Incident:
    values = dict(entry.values)
    op = values["op"]
    for key in sorted(values.keys() - {"time", "op", _NEEDED.get(op), _OPTIONAL.get(op)}):
        raise entry.refuse(key, f"op {op} takes no {key}")
    if op in _NEEDED and _NEEDED[op] not in values:
        raise entry.refuse("op", f"op {op} needs a {_NEEDED[op]}")
    if "robot" in values and values["robot"] not in robots:
        hint = suggestion(values["robot"], robots)
        raise entry.refuse("robot", f"no robot is named {values['robot']!r}. {hint}")
    if op == "submit":
        task = read_request_task(values["task"], entry.path)
        if read_task(task, places).x is None:
            raise entry.refuse("task", "a task needs x and y, or `at`, or `steps`")
        values["task"] = task.plain()
    elif op == "cancel":
        values["task"] = values["task"].value
        if not isinstance(values["task"], str):
            raise entry.refuse("task", "op cancel needs the name of a task")
    return Incident(**values)
