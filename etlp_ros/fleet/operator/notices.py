"""What a robot tells the operator apart from the ledger's events."""

import math

from etlp_ros import limits
from etlp_ros.agents.protocol import REVISION
from etlp_ros.fleet.cluster.membership import Membership
from etlp_ros.fleet.cluster.messages import Envelope
from etlp_ros.fleet.cluster.replica import BATCH
from etlp_ros.fleet.effects import Effect, Log, announce
from etlp_ros.fleet.ledger.assignment.links import bad_links
from etlp_ros.fleet.ledger.commands import Adopt
from etlp_ros.fleet.ledger.ledger import DEFAULT_LEASE, Ledger
from etlp_ros.fleet.ledger.records import scenario_key
from etlp_ros.fleet.narration import NO_CLOCK, describe_wait, listing
from etlp_ros.fleet.operator.duplicate_names import DuplicateNames
from etlp_ros.fleet.operator.status import charging_problems, robot_problems, traffic_problems
from etlp_ros.fleet.readiness import Readiness
from etlp_ros.protocol.events import Gathering
from etlp_ros.world.jobs import in_order
from etlp_ros.world.model import Scenario

_PERIOD = 0.5
_USUAL_START = 2.0
"""Seconds of gathering that are not worth a line in the log."""
_ONE_SIDE = (
    "with traffic, `partition: all` acts as `majority`, as two sides of a split network "
    "cannot keep clear of each other"
)


class Notices:
    """Of missing robots, doubled names, bad links, and a scenario that is not the fleet's."""

    def __init__(
        self, name: str, scenario: Scenario, membership: Membership, readiness: Readiness
    ) -> None:
        self._readiness, self._causes = readiness, tuple[str, ...]()
        self._name, self._scenario, self._membership = name, scenario, membership
        self._twins = DuplicateNames()
        self._awaited: tuple[list[str], list[str]] = [], []
        self._logged = self._awaited
        self._standing = "new"
        self._looked_at = -math.inf
        self._turned_away: list[str] = []
        self._compared: int | None = None
        self._conflicts: list[str] = []
        self._problems: list[str] = []
        self._problems_at = -math.inf
        self._unlisted: list[Adopt] = []
        self.effects: list[Effect] = []

    def problems(self, now: float) -> list[str]:
        twins = map(_twin_problem, self._twins.names(now))
        clock = [NO_CLOCK] if self._readiness.no_clock else []
        return [*clock, *twins, *self._conflicts, *self._fleet_problems(now)]

    def _fleet_problems(self, now: float) -> list[str]:
        membership, ledger = self._membership, self._membership.ledger
        unheard: dict[str, list[str]] = {}
        for listener, speaker in bad_links(ledger) if ledger else ():
            unheard.setdefault(listener, []).append(speaker)
        problems = [
            f"{listener} does not hear {listing(speakers)}, so they take turns at new tasks"
            for listener, speakers in unheard.items()
        ]
        problems += charging_problems(ledger) + traffic_problems(ledger) if ledger else []
        problems += robot_problems(ledger) if ledger else []
        problems += membership.lobby.pose_causes(now)
        if ledger and ledger.reservations and self._scenario.policy.partition == "all":
            problems.append(_ONE_SIDE)
        guests = membership.lobby.guests(now).values()
        if ledger and membership.leadership:
            # By when the hello came, since the last one of a robot that has joined lingers.
            since, lease = membership.leadership.since, ledger.lease
            deaf = [
                g.name
                for g in guests
                if g.hello.hears_no_leader and g.heard_at > max(g.since, since) + lease
            ]
            problems += [f"{name} does not hear {self._name}, the leader" for name in deaf]
        problems += [
            f"{guest.name} has revision {guest.hello.revision} of the methods, and {self._name} "
            f"has {REVISION}, so they cannot work together: install one release on every robot"
            for guest in guests
            if guest.hello.revision != REVISION
        ]
        return problems

    def announce_problems(self, now: float) -> None:
        """Log each of the fleet's problems when it begins."""
        if now >= self._problems_at:
            self._problems_at = now + _PERIOD
            problems = self._fleet_problems(now) if self._membership.speaks_for_fleet(now) else []
            self.effects += [Log("warning", p) for p in problems if p not in self._problems]
            self._problems = problems

    def check_sender(self, envelope: Envelope, now: float) -> None:
        membership, name = self._membership, envelope.robot
        ledger = membership.ledger
        patience = (ledger.lease if ledger else DEFAULT_LEASE) / 2
        news = self._twins.hear(name, envelope.process, now, patience)
        if name == self._name:
            news |= self._twins.hear(name, membership.process, now, patience)
        if news and (name == self._name or membership.leadership):
            self.effects.append(Log("error", _twin_problem(name)))

    def announce_standing(self, *, leaving: bool) -> None:
        """Say when this robot loses its place at work, and when it has it back."""
        membership, me = self._membership, self._membership.record
        if membership.at_work:
            if self._standing == "out":
                self.effects.append(Log("info", "back at work in the fleet"))
            self._standing = "in"
        elif self._standing == "in" and not leaving:
            self._standing = "out"
            why = "no word from a majority" if membership.adrift else "dropped by the fleet"
            if me and me.presence == "retired":
                why = "retired, until this process is restarted"
            self.effects.append(Log("warning", f"taking no tasks: {why}"))

    def announce_wait(self, now: float) -> None:
        """Say who is missing, whenever that changes."""
        membership, since = self._membership, self._membership.adrift_since
        if since is None:
            self._awaited = self._logged = [], []
            self._check_room(now)
        elif now >= max(since, self._looked_at) + max(_PERIOD, membership.hello_period):
            self._looked_at = now
            if membership.speaks_for_fleet(now):
                self._say_awaited(membership.awaited(now), since, now)

    def _say_awaited(self, awaited: tuple[list[str], list[str]], since: float, now: float) -> None:
        gathered, waited = self._membership.replica is not None, now - since
        causes = self._membership.lobby.pose_causes(now)
        if (awaited, causes) != (self._awaited, self._causes):
            self._awaited, self._causes, (missing, unposed) = awaited, causes, awaited
            event = Gathering(self._name, tuple(missing), tuple(unposed), causes)
            self.effects.append(announce(event))
        if any(awaited) and awaited != self._logged and (gathered or waited >= _USUAL_START):
            self._logged, text = awaited, describe_wait(gathered, *awaited)
            self.effects.append(Log("warning" if gathered else "info", text))

    def unlisted_tasks(self, ledger: Ledger) -> list[Adopt]:
        """The next batch of this robot's scenario's tasks that the fleet has never seen."""
        if self._compared != ledger.fleet:
            self._compared = ledger.fleet
            self._compare(ledger)
        while self._unlisted and all(t.name in ledger.listed for t in self._unlisted[0].tasks):
            del self._unlisted[0]
        return self._unlisted[:1]

    def _check_room(self, now: float) -> None:
        membership, ledger = self._membership, self._membership.ledger
        if ledger and membership.leadership and len(ledger.robots) >= limits.ROBOTS:
            names = sorted(membership.lobby.guests(now).keys() - ledger.robots.keys())
            if names and names != self._turned_away and not ledger.has_room():
                text = f"the fleet is full, at {limits.ROBOTS:,} robots: {listing(names)} must wait"
                self.effects.append(Log("warning", text))
            self._turned_away = names

    def _compare(self, ledger: Ledger) -> None:
        tasks = self._scenario.tasks
        new = [task for task in in_order(tasks) if task.name not in ledger.listed]
        self._unlisted = [Adopt(tuple(new[i : i + BATCH])) for i in range(0, len(new), BATCH)]
        keys = {task.name: scenario_key(task) for task in tasks}
        added = [task.name for task in new if task.name not in ledger.tasks]
        changed = [name for name, key in keys.items() if ledger.listed.get(name, key) != key]
        changed += [task.name for task in new if task.name in ledger.tasks]
        lacking = [name for name in ledger.listed if tasks and name not in keys]
        conflict = (
            f"this robot's scenario differs on {listing(changed)}; the fleet's version stands"
        )
        self._conflicts = [conflict] if changed else []
        notes = [
            (changed, conflict),
            (added, f"this robot's scenario adds {listing(added)} to the fleet's tasks"),
            (lacking, f"this robot's scenario lacks {listing(lacking)}, which the fleet was given"),
        ]
        self.effects += [Log("warning", text) for names, text in notes if names]


def _twin_problem(name: str) -> str:
    return f"two processes claim the name {name}; only one of them is given work"
