"""How tasks enter the ledger, from a request or a scenario, and how they are cancelled."""

from dataclasses import replace

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.fleet.ledger import commands as c
from etlp_ros.fleet.ledger.change import SCENARIO_KEYS_KEPT, Change, remember
from etlp_ros.fleet.ledger.ledger import Receipt, TaskRecord
from etlp_ros.fleet.ledger.records import scenario_key
from etlp_ros.fleet.ledger.validity import task_fault
from etlp_ros.protocol.codec import as_text
from etlp_ros.protocol.packed_site import is_on_site
from etlp_ros.world.building import Building
from etlp_ros.world.jobs import in_order, locate
from etlp_ros.world.model import Scenario, Task

QUEUE_BYTES = limits.MESSAGE_BYTES // 2
"""The whole ledger must fit in one message."""
_SCENARIO_BYTES = 3 * limits.MESSAGE_BYTES // 4


def with_valid_tasks(scenario: Scenario) -> Scenario:
    """A copy with its tasks' places looked up. Raises InputError if a fleet cannot take them."""
    for task in in_order(scenario.tasks):
        if fault := task_fault(task):
            raise InputError(f"task {task.name}: {fault}")
    tasks = tuple(locate(task, scenario.places) for task in scenario.tasks)
    jobs = (task for task in tasks if task.steps or task.args or task.after)
    if (size := sum(TaskRecord(task, "").stored_bytes for task in jobs)) > _SCENARIO_BYTES:
        raise InputError(
            f"the scenario's tasks take {size:,} bytes, and a fleet holds {_SCENARIO_BYTES:,}. "
            "List fewer, and submit the rest later"
        )
    return replace(scenario, tasks=tasks)


def submit(change: Change, command: c.Submit) -> Receipt:
    if len(change.ledger.receipts) >= limits.RECEIPTS_KEPT:
        # A task can outlive its receipt.
        for record in change.ledger.tasks.values():
            if record.key == command.id:
                return Receipt(record.task.name)
    if change.ledger.queue_bytes >= QUEUE_BYTES:
        return Receipt(error=f"the queue is full: it holds {QUEUE_BYTES:,} bytes", cause="refused")
    return _accept(change, command.task, command.id)


def add_scenario_tasks(change: Change, command: c.AddScenarioTasks) -> None:
    ledger = change.ledger
    for task in command.tasks:
        if task.name and task.name not in ledger.scenario_keys:
            key = scenario_key(task)
            remember(ledger.scenario_keys, task.name, key, SCENARIO_KEYS_KEPT)
            receipt = _accept(change, task, key)
            is_at_fault = task.after or _level_fault(task, ledger.settings.building)
            if receipt.error and is_at_fault and task.name not in ledger.tasks:
                # Nobody is there to be answered, so the task itself has to say what was wrong.
                change.finish(TaskRecord(task, key), "failed", receipt.error)


def cancel(change: Change, command: c.Cancel) -> Receipt:
    if record := change.ledger.tasks.get(command.task):
        change.finish(record, "cancelled", "cancelled on request")
        return Receipt(command.task)
    ended = change.ledger.finished.get(command.task)
    if ended is None:
        return Receipt(error=f"there is no task named {command.task}")
    error = None if ended.state == "cancelled" else f"{command.task} is already {ended.state}"
    return Receipt(command.task, error, "refused")


def _level_fault(task: Task, building: Building) -> str | None:
    for number, step in enumerate(task.route, 1):
        subject = f"step {number}" if task.steps else "the task"
        if fault := building.level_fault(step.level):
            return as_text(f"{subject} {fault}")
        if not is_on_site(building, step.level, (step.x or 0.0, step.y or 0.0)):
            return f"{subject} is more than {limits.LEVEL_COORDINATE:g} m out along x or y"
    return None


def _accept(change: Change, task: Task, key: str) -> Receipt:
    """Add a task under this key, naming it if need be, unless the receipt says why not."""
    ledger = change.ledger
    if task.name in ledger.tasks:
        return Receipt(task.name, f"a task named {task.name} is already waiting or under way")
    if len(ledger.tasks) >= limits.TASKS:
        return Receipt(error=f"the queue is full: it holds {limits.TASKS:,} tasks", cause="refused")
    for name in task.after:
        if name not in ledger.tasks and name not in ledger.finished:
            return Receipt(error=f"there is no task named {name} to come after")
    try:
        task = locate(task, ledger.settings.places)
    except InputError as error:
        return Receipt(error=str(error))
    if fault := _level_fault(task, ledger.settings.building):
        return Receipt(error=fault)
    while not task.name:
        ledger.names_generated += 1
        name = f"task_{ledger.names_generated}"
        if not any(
            name in known for known in (ledger.tasks, ledger.finished, ledger.scenario_keys)
        ):
            task = replace(task, name=name)
    due = None if task.deadline is None else ledger.time + task.deadline
    change.add(TaskRecord(task, key, released=ledger.time + task.not_before, due=due))
    return Receipt(task.name)
