"""How a fleet begins: from a scenario, or from what is left of one that has lost its majority.

Raft cannot go on once half of its voters are gone for good. The survivor with the longest log
then starts a new fleet, with a new id, from that log. It waits for every other survivor, so no
committed entry that any of them holds is lost, and no second group of them can do the same.

Robots that are written off may have gone on elsewhere before they died, and may come back with
their disks. Neither can happen if they were no majority, and a voter here has been running all
along, so that they cannot have written it off in turn. In any other case the operator must vouch.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from etlp_ros.fleet.cluster.lobby import Guest, Lobby
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.ledger import commands as c
from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.ledger import DEFAULT_LEASE, Ledger, RobotRecord
from etlp_ros.fleet.ledger.members.presence import RETIRED, dismiss
from etlp_ros.fleet.ledger.schema import read_ledger, write_ledger
from etlp_ros.fleet.ledger.tasks.merging import absorb
from etlp_ros.fleet.ledger.transitions import execute
from etlp_ros.protocol.events import Event
from etlp_ros.world.jobs import in_order
from etlp_ros.world.model import Scenario

AnyEvent = TypeVar("AnyEvent", bound=Event)


def settings_of(scenario: Scenario, one_epoch: bool) -> c.Settings:
    policy, traffic = scenario.policy, scenario.uses_traffic and not one_epoch
    return c.Settings(
        scenario.method,
        scenario.layout,
        scenario.tolerance,
        scenario.time_scale,
        policy.lease,
        policy.margin,
        policy.max_tries,
        "majority" if traffic else policy.partition,
        one_epoch,
        voters=policy.voters,
        revision=c.REVISION,
        queue=policy.queue,
        places=scenario.places,
        traffic=traffic,
        retry_delay=policy.retry_delay,
    )


def join_of(guest: Guest, node: int) -> c.Join:
    hello = guest.hello
    return c.Join(
        guest.name, guest.process, node, hello.capabilities, hello.battery_low, hello.rest_position
    )


def _is_ready(guest: Guest, founder: str) -> bool:
    """Whether a robot is fit for work, and is known to hear the founder."""
    return guest.fit and founder in (guest.name, guest.hello.backs)


def gather(
    name: str, scenario: Scenario, guests: Mapping[str, Guest], retired: set[str]
) -> dict[str, Guest]:
    """The robots of the scenario, once all that are not retired are ready. Until then, none."""
    names = [robot.name for robot in scenario.robots]
    founders = {n: guests[n] for n in names if n in guests and _is_ready(guests[n], name)}
    return founders if name in founders and retired.issuperset(names - founders.keys()) else {}


def found(
    fleet: int, scenario: Scenario, settings: c.Settings, founders: Mapping[str, Guest]
) -> Change:
    """A new fleet's ledger. Robots of the scenario that are not among the founders are retired."""
    lease = settings.lease or DEFAULT_LEASE
    change = Change(Ledger(fleet, len(founders), settings, lease))
    for robot in scenario.robots:
        if guest := founders.get(robot.name):
            execute(change, join_of(guest, guest.hello.ticket))
        else:
            change.ledger.robots[robot.name] = RobotRecord(robot.name, presence="retired")
    execute(change, c.Adopt(tuple(in_order(scenario.tasks))))
    for (name, task), cost in scenario.listed_costs.items():
        if cost == math.inf and task in change.ledger.tasks:
            change.ledger.tasks[task].barred |= {name}
    return change


@dataclass(frozen=True)
class Census:
    """Who is left of a fleet that has no leader."""

    voters: int
    here: int
    gone: int
    """Voters that were written off, or whose robot has come back without their memory."""
    survivors: set[str]
    """Those here who would be `missing` if they were not."""
    missing: list[str]
    """Robots that may be alive elsewhere, and may hold entries that those here do not."""
    written_off: list[str]
    """Voters that were retired, or have said farewell."""
    doubt: str | None
    """Why going on without those may not be safe, unless the operator has vouched for it."""


def take_census(replica: Replica, lobby: Lobby, now: float) -> Census:
    ledger, voters, guests = replica.tip(), replica.raft.log.voters, lobby.guests(now)
    here, missing, written_off, unaccounted = [], [], [], 0
    survivors = set()
    for name, robot in ledger.robots.items():
        guest, votes = guests.get(name), robot.node in voters
        if guest and (guest.fleet, guest.node) == (ledger.fleet, robot.node):
            here += [guest] if votes else []
            if (votes or robot.present) and name not in lobby.retired:
                survivors.add(name)
        elif guest:
            continue
        elif (
            name in lobby.retired or robot.process in lobby.departed or robot.presence == "retired"
        ):
            written_off += [name] if votes else []
        elif votes or robot.present:
            missing.append(name)
            unaccounted += votes
    doubt = None
    if written_off and not lobby.forced:
        if 2 * len(here) < len(voters):
            doubt = f"only {len(here)} of the {len(voters)} robots that vote can be heard"
        elif all(guest.hello.resumed for guest in here):
            doubt = "the robots that are left were switched off too"
    gone = len(voters) - len(here) - unaccounted
    return Census(len(voters), len(here), gone, survivors, missing, written_off, doubt)


def regroup(name: str, replica: Replica, lobby: Lobby, now: float) -> dict[str, Guest]:
    """Those with whom the foremost robot may carry on as a new fleet. Empty if it must wait."""
    ledger, census, guests = replica.tip(), take_census(replica, lobby, now), lobby.guests(now)
    any_side = ledger.settings.partition == "all" and not ledger.reservations
    allowed = (
        any_side
        or (ledger.closed and 2 * census.here > census.voters)
        or (2 * census.gone >= census.voters and not census.missing and not census.doubt)
    )
    if not allowed or not all(guest.hello.adrift for guest in guests.values()):
        return {}
    founders = {}
    for guest in guests.values():
        record = ledger.robot(guest.name, guest.process)
        welcome = record is None or record.presence in ("present", "absent")
        covered = guest.fleet == ledger.fleet or ledger.covers(guest.fleet, guest.hello.position)
        if welcome and covered and _is_ready(guest, name):
            founders[guest.name] = guest
    # Others would go on without a robot that they have dropped, so it needs all of them behind it.
    awaited = name in census.survivors or founders.keys() >= census.survivors
    return founders if name in founders and (any_side or awaited) else {}


def fork(fleet: int, replica: Replica, founders: Mapping[str, Guest], retired: set[str]) -> Change:
    """The ledger of a fleet that carries on from this robot's log. Every lease is over by now."""
    ledger = read_ledger(write_ledger(replica.tip()))
    absorb(ledger, ledger.fleet, replica.raft.log.last)
    ledger.parted[ledger.fleet] = ledger.index
    ledger.generation = (ledger.generation + 1) % 2**32
    if ledger.settings.partition == "majority":
        ledger.ancestors += (ledger.fleet,)
    else:
        _renumber(ledger, fleet, replica.raft.log.commit)
    ledger.fleet, ledger.size, ledger.closed = fleet, len(founders), False
    ledger.index += 1
    ledger.settled = False
    change = Change(ledger)
    for name, robot in ledger.robots.items():
        dismiss(change, robot, "stopped when the fleet lost its majority")
        robot.node = None
        if name in retired and name not in founders and robot.presence != "retired":
            robot.presence = "retired"
            change.emit_robot(robot, RETIRED)
    for guest in founders.values():
        execute(change, join_of(guest, guest.hello.ticket))
    return change


def _renumber(ledger: Ledger, fleet: int, commit: int) -> None:
    """The old fleet may be alive, and give the places of uncommitted events to others."""

    def moved(index: int, event: AnyEvent) -> AnyEvent:
        if index <= commit or event.fleet != ledger.fleet:
            return event
        return replace(event, fleet=fleet, seq=(ledger.generation, *event.seq[1:]))

    ledger.unannounced = [(index, moved(index, event)) for index, event in ledger.unannounced]
    for record in ledger.finished.values():
        record.ending = record.ending and moved(record.until, record.ending)
