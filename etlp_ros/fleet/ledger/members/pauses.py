"""Pausing and resuming a robot, or the fleet. A pause is kept by name, so it outlasts a process."""

from etlp_ros.fleet.ledger.assignment import epochs
from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.commands import Pause, Resume
from etlp_ros.fleet.ledger.ledger import Receipt, no_such_robot
from etlp_ros.fleet.ledger.tasks import steps


def pause(change: Change, request: Pause) -> Receipt:
    ledger = change.ledger
    if request.robot is None:
        ledger.fleet_paused = True
        ledger.paused = {**dict.fromkeys(ledger.robots, "with_fleet"), **ledger.paused}
    elif request.robot in ledger.robots:
        ledger.paused[request.robot] = "alone"
    else:
        return Receipt(error=no_such_robot(request.robot))
    _take_effect(change)
    return Receipt()


def resume(change: Change, request: Resume) -> Receipt:
    """Resume a robot or the fleet. The end of the fleet's pause leaves single robots' pauses."""
    ledger = change.ledger
    if request.robot is None:
        kept = ledger.paused if ledger.fleet_paused else {}
        ledger.paused = {name: how for name, how in kept.items() if how == "alone"}
        ledger.fleet_paused = False
    elif request.robot in ledger.robots:
        ledger.paused.pop(request.robot, None)
    else:
        return Receipt(error=no_such_robot(request.robot))
    _take_effect(change)
    epochs.rebalance(ledger)
    return Receipt()


def _take_effect(change: Change) -> None:
    """Free for others the tasks that paused robots have not reached, and let the rest go on."""
    ledger = change.ledger
    present = ledger.present()
    others_work = any(robot.name not in ledger.paused for robot in present)
    for robot in present:
        if robot.name in ledger.paused:
            change.break_promise(robot.itinerary.promised)
            if robot.itinerary.stage == "driving" and others_work:
                robot.recall()
        elif robot.task:
            steps.begin_action(change, ledger.tasks[robot.task])
    if ledger.epoch and not ledger.paused.keys().isdisjoint(ledger.epoch.robots):
        epochs.abandon_epoch(change)
