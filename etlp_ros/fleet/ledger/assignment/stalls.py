"""What the ledger does about an epoch whose solve does not end."""

from etlp_ros.fleet.ledger import commands as c
from etlp_ros.fleet.ledger.assignment import epochs
from etlp_ros.fleet.ledger.change import Change


def take_link_report(change: Change, report: c.LinkReport) -> None:
    ledger = change.ledger
    if (robot := ledger.robot(report.robot, report.process)) is None:
        return
    if report.hears:
        robot.deaf_to -= report.peers
        epochs.rebalance(ledger)
    elif ledger.epoch and {robot.name, *report.peers} <= set(ledger.epoch.robots):
        robot.deaf_to |= report.peers
        abandon(change, c.Abandon(ledger.epoch.number))


def abandon(change: Change, command: c.Abandon) -> None:
    if change.ledger.epoch and change.ledger.epoch.number == command.epoch:
        change.ledger.stalls += 1
        epochs.abandon_epoch(change)
