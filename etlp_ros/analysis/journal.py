"""Works out a run's result from the events and reports that an observer heard."""

from collections import OrderedDict
from dataclasses import asdict
from typing import Any

from etlp_ros.agents.protocol import Traffic
from etlp_ros.protocol import telemetry
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.shapes import NUMBER, check_shape

_EVENT_FIELDS: dict[str, dict[str, Any]] = {
    "task": {"task": str, "state": str, "robot": (str, type(None))},
    "robot": {"robot": str, "state": str},
    "settled": {},
    "epoch": {
        "epoch": [int],
        "status": str,
        "robots": [str],
        "assignment": {str: (str, type(None))},
        "unassigned": [str],
        "objective": NUMBER,
        "gap": NUMBER,
        "rounds": (int, type(None)),
    },
}


class Journal:
    """Takes events and reports in any order, and any number of times.

    It keeps the last `kept` of each, so that an observer left running stays bounded.
    """

    def __init__(self, kept: int | None = 10_000) -> None:
        self._kept = kept
        self.missing: list[str] | None = None
        self.without_pose: list[str] = []
        self.goals: dict[str, str] = {}
        """The task whose goal each robot last published."""
        self.settled = False
        """Whether the latest event says that the fleet has nothing more that it can do."""
        self._latest: tuple[int, ...] = ()
        self._events: OrderedDict[tuple[Any, ...], Json] = OrderedDict()
        self._first_epoch: Json | None = None
        self._sent: OrderedDict[tuple[tuple[int, ...], str], Traffic] = OrderedDict()
        self._total = Traffic()

    @property
    def gathered(self) -> bool:
        return bool(self._events)

    def add_event(self, body: Json) -> bool:
        """Whether the event is news. Raises WireError if it is malformed."""
        check_shape(body, {"event": str})
        if body["event"] == "gathering":
            check_shape(body, {"missing": [str], "without_pose": [str]})
            self.missing, self.without_pose = body["missing"], body["without_pose"]
            return False
        check_shape(body, {"fleet": int, "seq": [int], **_EVENT_FIELDS.get(body["event"], {})})
        seq = tuple(body["seq"])
        if not self._remember(self._events, (body["fleet"], seq), body):
            return False
        if seq >= self._latest and body["event"] != "robot":
            self._latest, self.settled = seq, body["event"] == "settled"
        first = self._first_epoch
        if body["event"] == "epoch" and (first is None or body["seq"] < first["seq"]):
            self._first_epoch = body
        return True

    def add_report(self, body: Json) -> None:
        """Raises WireError if the report is malformed."""
        check_shape(body, {"report": str, "robot": str})
        if body["report"] == "goal":
            check_shape(body, {"task": str})
            self.goals[body["robot"]] = body["task"]
        elif body["report"] == "closed":
            check_shape(body, {"epoch": [int], "sent": telemetry.SENT})
            sent = telemetry.traffic_of(body)
            if self._remember(self._sent, (tuple(body["epoch"]), body["robot"]), sent):
                self._total += sent

    def events(self, kind: str) -> list[Json]:
        """The events of one kind, in the ledger's order."""
        found = (event for event in self._events.values() if event["event"] == kind)
        return sorted(found, key=lambda event: event["seq"])

    @property
    def first_epoch(self) -> Json | None:
        return self._first_epoch

    @property
    def traffic(self) -> Traffic:
        """Of every epoch, abandoned ones too."""
        return self._total

    def unreported(self) -> list[str]:
        """The robots whose traffic in some epoch is not in the totals."""
        return sorted(
            {
                robot
                for epoch in self.events("epoch")
                for robot in epoch["robots"]
                if epoch["rounds"] != 0 and (tuple(epoch["epoch"]), robot) not in self._sent
            }
        )

    def result(self, *, maximize: bool) -> dict[str, Any]:
        """The run in the keys of `etlp run --json`.

        The assignment, objective and gap are the first epoch's, which is the scenario's own
        problem. Rounds and traffic are the whole run's.
        """
        epochs = [self._epoch_result(epoch, maximize) for epoch in self.events("epoch")]
        tasks = self.events("task")
        held = {event["task"] for event in tasks if event["state"] in ("assigned", "done")}
        result: dict[str, Any] = {
            "status": "not_converged",
            "objective": None,
            "assignment": {},
            "unassigned": [],
            "gap": None,
        }
        if self._first_epoch:
            first = self._epoch_result(self._first_epoch, maximize)
            result.update({key: first[key] for key in result})
        known = dict.fromkeys([*result["unassigned"], *(event["task"] for event in tasks)])
        held.update(result["assignment"].values())
        rounds = [epoch["rounds"] for epoch in epochs if epoch["rounds"] is not None]
        return {
            **result,
            "unassigned": [task for task in known if task not in held],
            "rounds": sum(rounds) if rounds else None,
            **asdict(self._total),
            "completed": [
                {"task": event["task"], "robot": event["robot"]}
                for event in tasks
                if event["state"] == "done"
            ],
            "failed": [
                {"task": event["task"], "reason": event.get("reason")}
                for event in tasks
                if event["state"] == "failed"
            ],
            "epochs": epochs,
            "maximize": maximize,
            "unreported": self.unreported(),
        }

    def _epoch_result(self, epoch: Json, maximize: bool) -> dict[str, Any]:
        keys = ("epoch", "status", "objective", "assignment", "unassigned", "gap", "rounds")
        result = {key: epoch[key] for key in keys}
        if maximize and epoch["objective"]:
            result["objective"] = -epoch["objective"]
        sent = (self._sent.get((tuple(epoch["epoch"]), r), Traffic()) for r in epoch["robots"])
        return {**result, **asdict(sum(sent, Traffic()))}

    def _remember(self, memory: "OrderedDict[Any, Any]", key: object, value: object) -> bool:
        if key in memory:
            return False
        memory[key] = value
        if self._kept is not None and len(memory) > self._kept:
            memory.popitem(last=False)
        return True
