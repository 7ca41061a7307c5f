"""Robots that cannot hear each other, and so cannot be in one epoch.

A solve needs every robot's packets. A robot that got none from a peer says so, and from then on
each epoch leaves one of the two out, in turn, until that robot hears the peer again.
"""

from collections.abc import Iterator

from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord


def bad_links(ledger: Ledger) -> list[tuple[str, str]]:
    """Each present robot that does not hear another, and that other."""
    robots = ledger.robots
    return [
        (robot.name, peer)
        for robot in robots.values()
        if robot.deaf_to and robot.present
        for peer in sorted(robot.deaf_to)
        if peer in robots and robots[peer].present
    ]


def groups(ledger: Ledger) -> Iterator[list[RobotRecord]]:
    """Sets of present robots that all hear each other. Every robot is in at least one."""
    present = ledger.present()
    links = bad_links(ledger)
    if not links:
        yield present
        return
    apart: dict[str, set[str]] = {}
    for listener, speaker in links:
        apart.setdefault(listener, set()).add(speaker)
        apart.setdefault(speaker, set()).add(listener)
    names = list(apart)
    for turn in range(ledger.epochs, ledger.epochs + len(names)):
        first = turn % len(names)
        left_out = set()
        for name in names[first:] + names[:first]:
            if name not in left_out:
                left_out |= apart[name]
        yield [robot for robot in present if robot.name not in left_out]
