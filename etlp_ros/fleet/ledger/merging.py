"""How the tasks of one fleet pass into another's ledger. A finished task stays finished."""

import itertools
from dataclasses import replace

from etlp_ros import limits
from etlp_ros.fleet.ledger.change import LISTED_KEPT, RECEIPTS_KEPT, Change, remember
from etlp_ros.fleet.ledger.commands import Carried, Merge, Position
from etlp_ros.fleet.ledger.ledger import Ledger, Receipt, TaskRecord

_FLEETS_KEPT = 64


def carry(ledger: Ledger, position: Position) -> Merge:
    """A ledger's tasks, as of the end of a log, for another fleet to take in."""
    records = [*ledger.finished.values(), *ledger.tasks.values()]
    return Merge(
        ledger.generation,
        (*ledger.absorbed.items(), (ledger.fleet, position)),
        tuple(Carried(r.task, r.key, r.state, r.holders, r.reason) for r in records),
        tuple(ledger.listed.items()),
    )


def merge(change: Change, merge: Merge) -> None:
    ledger = change.ledger
    if not merge.fleets or ledger.covers(*merge.fleets[-1]):
        return
    for fleet, position in merge.fleets:
        absorb(ledger, fleet, position)
    ledger.generation = max(ledger.generation, (merge.generation + 1) % 2**32)
    waiting = {record.key: record for record in ledger.tasks.values()}
    known = {*ledger.receipts, *ledger.listed.values(), *(r.key for r in ledger.finished.values())}
    known.update(waiting)
    for each in merge.tasks:
        ended = each.state not in ("open", "assigned")
        if ended and each.key in waiting:
            change.overtake(waiting.pop(each.key), each.state, each.reason, each.robots)
        elif each.key not in known:
            known.add(each.key)
            task = replace(each.task, name=_free_name(ledger, each.task.name))
            remember(ledger.receipts, each.key, Receipt(task.name), RECEIPTS_KEPT)
            if ended:
                change.finish(TaskRecord(task, each.key), each.state, each.reason, each.robots)
            else:
                change.add(TaskRecord(task, each.key))
    for name, key in merge.listed:
        remember(ledger.listed, name, ledger.listed.get(name, key), LISTED_KEPT)


def absorb(ledger: Ledger, fleet: int, position: Position) -> None:
    latest = max(position, ledger.absorbed.get(fleet, position))
    remember(ledger.absorbed, fleet, latest, _FLEETS_KEPT)


def _free_name(ledger: Ledger, wanted: str) -> str:
    numbered = (f"{wanted[: limits.NAME_LENGTH - 8]}_{n}" for n in itertools.count(2))
    names = itertools.chain([wanted], numbered)
    return next(n for n in names if n and n not in ledger.tasks and n not in ledger.finished)
