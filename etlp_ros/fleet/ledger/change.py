"""The only ways in which a task changes hands. Each leaves an event."""

from dataclasses import dataclass, field, replace
from typing import Any

from etlp_ros import limits
from etlp_ros.fleet.ledger.hold import Hold
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord, TaskRecord
from etlp_ros.protocol.events import Event, RobotEvent, TaskEvent, TaskState

FINISHED_KEPT = 1_000
RECEIPTS_KEPT = 4_096
LISTED_KEPT = 2 * limits.TASKS


def remember(memory: dict[Any, Any], key: object, value: object, most: int) -> None:
    """Put an item last in a dict, and drop the first if there are too many."""
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > most:
        del memory[next(iter(memory))]


@dataclass
class Change:
    """The changes that one log entry makes to a ledger."""

    ledger: Ledger
    events: list[Event] = field(default_factory=list)

    def stamp(self) -> tuple[int, tuple[int, ...]]:
        """The `fleet` and `seq` of the next event."""
        return self.ledger.fleet, (self.ledger.generation, self.ledger.index, len(self.events))

    def emit(self, event: Event) -> None:
        self.events.append(replace(event, time=self.ledger.time))

    def emit_robot(self, robot: RobotRecord, reason: str) -> None:
        state = "charging" if robot.present and robot.charging else robot.presence
        self.emit(RobotEvent(*self.stamp(), robot.name, state, reason))

    def emit_task(self, record: TaskRecord) -> None:
        event = TaskEvent(
            *self.stamp(),
            task=record.task.name,
            id=record.key,
            state=record.state,
            robot=record.holders[0] if record.holders else None,
            robots=record.holders,
            reason=record.reason,
            x=record.task.x,
            y=record.task.y,
            epoch=(self.ledger.fleet, self.ledger.epochs),
        )
        self.emit(event)

    def stir(self) -> None:
        """Something has happened that may let a task be served."""
        if self.ledger.due == "none":
            self.ledger.due = "if_useful"

    def add(self, record: TaskRecord) -> None:
        ledger = self.ledger
        record.since, record.reason = ledger.index, ledger.why_blocked(record, ledger.present())
        ledger.finished.pop(record.task.name, None)
        ledger.tasks[record.task.name] = record
        ledger.queue_bytes += record.size
        self.emit_task(record)
        if record.reason is None:
            self.stir()

    def grant(self, record: TaskRecord, robots: list[RobotRecord]) -> None:
        for robot in robots:
            self.ledger.grants += 1
            robot.hold = Hold("driving", record.task.name, self.ledger.grants)
        record.state, record.reason = "assigned", None
        record.holders = tuple(robot.name for robot in robots)
        self.emit_task(record)

    def release(self, robot: RobotRecord, reason: str) -> None:
        """The robot is known to have stopped. Any that shared its task are recalled."""
        if robot.task is None:
            return
        record = self.ledger.tasks[robot.task]
        self._free(robot)
        record.holders = tuple(name for name in record.holders if name != robot.name)
        for name in record.holders:
            self.ledger.robots[name].recall()
        record.state, record.reason = "assigned" if record.holders else "open", reason
        self.emit_task(record)

    def finish(
        self, record: TaskRecord, state: TaskState, reason: str | None, by: tuple[str, ...] = ()
    ) -> None:
        for name in record.holders:
            self._free(self.ledger.robots[name])
        self.break_promise(record.task.name)
        if self.ledger.tasks.pop(record.task.name, None):
            self.ledger.queue_bytes -= record.size
        task = replace(record.task, requires=frozenset())
        ended = TaskRecord(task, record.key, record.since, state, by, reason)
        remember(self.ledger.finished, record.task.name, ended, FINISHED_KEPT)
        self.emit_task(ended)
        self.stir()

    def overtake(
        self, record: TaskRecord, state: TaskState, reason: str | None, by: tuple[str, ...]
    ) -> None:
        """Finish a task on word from others than its holders."""
        for name in record.holders:
            self.release(self.ledger.robots[name], f"it is already {state}")
        self.finish(record, state, reason, by)

    def break_promise(self, task: str | None) -> None:
        for robot in self.ledger.robots.values():
            if task and robot.hold.next == task:
                robot.hold = robot.hold.promise(None)
                self.stir()

    def keep_promises(self) -> None:
        """Grant each promised task whose old holder and new holders have all stopped."""
        waiting: dict[str, list[RobotRecord]] = {}
        for robot in self.ledger.robots.values():
            if robot.hold.next:
                waiting.setdefault(robot.hold.next, []).append(robot)
        for name, robots in waiting.items():
            record = self.ledger.tasks[name]
            if not record.holders and not any(robot.task for robot in robots):
                self.grant(record, robots)

    def _free(self, robot: RobotRecord) -> None:
        robot.hold = robot.hold.end()
        self.stir()
