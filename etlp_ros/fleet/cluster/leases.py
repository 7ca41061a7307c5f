"""The leader's account of leases (after section 6.4.1 of Ongaro's dissertation).

A robot stamps each reply with its own clock. The leader gives the stamp back, plus most of a
lease, as the time until which the robot may drive; it takes the task away only a whole lease
after that reply came. So no two clocks are compared, and a late message only shortens a lease.

A deposed leader must not extend leases, so each is also counted from the last message that a
majority answered, if that is earlier. A later leader's `Raft.last_contact` is after that.
"""

from collections.abc import Iterable

from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord

HOLDER_SHARE = 0.9
"""The rest covers clocks that run up to 1% fast or slow, and leaves the robot time to stop."""


class Leases:
    def __init__(self, inherited: float) -> None:
        self._inherited = inherited
        self._seen: dict[int, float] = {}
        self._stamps: dict[int, tuple[float, float]] = {}
        self._ending: set[int] = set()

    def hear(self, process: int, stamp: float, now: float) -> None:
        self._seen[process], self._stamps[process] = now, (stamp, now)

    def begin(self, process: int, now: float) -> None:
        """Give a robot that is joining a whole lease in which to reply."""
        self._seen[process] = now
        self._ending.discard(process)

    def end(self, process: int) -> None:
        """Renew no more: the entry that takes its task is on its way."""
        self._ending.add(process)
        self._seen.pop(process, None)
        self._stamps.pop(process, None)

    def keep_only(self, ledger: Ledger) -> None:
        known = {robot.process for robot in ledger.robots.values()}
        self._seen = {process: at for process, at in self._seen.items() if process in known}
        self._stamps = {process: at for process, at in self._stamps.items() if process in known}
        self._ending &= known

    def excuse(self, stall: float, now: float) -> None:
        """The leader did not run for so long, and replies may be waiting to be read."""
        self._inherited = min(self._inherited + stall, now)
        self._seen = {process: min(at + stall, now) for process, at in self._seen.items()}

    def has_heard(self, robot: RobotRecord) -> bool:
        return robot.process in self._seen

    def last_heard(self, robot: RobotRecord) -> float:
        return self._seen.get(robot.process, self._inherited)

    def renewals(
        self, ledger: Ledger, confirmed: float, robots: Iterable[RobotRecord] | None = None
    ) -> dict[int, float]:
        """The leases of these robots, or of all, by grant."""
        renewals = {}
        for robot in ledger.robots.values() if robots is None else robots:
            if robot.task and robot.process in self._stamps and robot.process not in self._ending:
                stamp, at = self._stamps[robot.process]
                left = HOLDER_SHARE * ledger.lease - max(at - confirmed, 0.0)
                if left > 0:
                    renewals[robot.hold.grant] = stamp + left
        return renewals
