"""A scenario's fleet, run until it has done all that it can, or is seen to be stuck.

How it works: heartbeats are most of what a fleet says, so a long wait would take long to simulate.
Once nothing else has been said for a while, the world's clock skips to just before the next thing
that is due in it. If nothing is due, and still nothing is said, the fleet is stuck. So is one that
goes on acting, but never brings a task any further.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

from etlp_ros.fleet.cluster.messages import WIRE, Envelope, SendEnvelope
from etlp_ros.fleet.effects import Drive, Effect, EpochOpened, Send, SendPacket
from etlp_ros.fleet.ledger.ledger import BEATS_PER_LEASE, DEFAULT_LEASE
from etlp_ros.fleet.member import Member
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.devices import DeviceState
from etlp_ros.protocol.events import FINISHED
from etlp_ros.raft.messages import AppendEntries, AppendReply
from etlp_ros.sim.fleet.machine import Process
from etlp_ros.sim.fleet.network import Network
from etlp_ros.sim.fleet.shared_ledger import SharedLedger
from etlp_ros.sim.fleet.timeline import Timeline
from etlp_ros.sim.fleet.violation import Violation
from etlp_ros.sim.fleet.world import World
from etlp_ros.world.model import Scenario

_SLICE = 0.5
_QUIET = 2.5
"""Seconds. No robot takes longer to think again, without a message."""
_QUIET_LEASES = 4
"""For so many leases more it is waited for, where robots may die or messages may be lost."""
_SILENT_LEASES, _SHORTEST_SILENCE = 50, 10.0
_LONGEST_GATHERING = 600.0
_CHANGES_PER_TRY, _MOST_TRIES = 20, 50


class Simulation(World):
    """Without `sharing`, each follower computes its own ledger. The run is the same, but slower."""

    def __init__(self, scenario: Scenario, seed: int = 0, *, sharing: bool = True) -> None:
        restarts = any(incident.op == "restart" for incident in scenario.timeline)
        super().__init__(scenario.with_all_on("sim"), seed, durable=restarts, audited=False)
        self.network = Network(together=True)
        if scenario.network:
            self.network = Network.of_quality(scenario.network)
        self.timeline = Timeline(self, scenario.timeline, self._see_incident)
        self._has_faults = bool(scenario.network or scenario.timeline)
        self._shared = SharedLedger() if sharing and not self._has_faults else None
        self.listen: Callable[[str, Effect], None] | None = None
        self.listen_to_devices: Callable[[Sequence[DeviceState]], None] | None = None
        self.watch = self._see
        self.settled = False
        """Whether the fleet says that it has done all that it can."""
        self.stuck: str | None = None
        """Why it can make no more progress, if it has not settled."""
        self.steps: dict[str, int] = {}
        """By the id of each unfinished task, how many of its steps have been reached."""
        self._active_at = 0.0
        self._changes = 0
        """Since a task last came further."""
        for robot in scenario.robots:
            self.start(robot.name)
        self._last_killed: list[Process] = []

    @property
    def elapsed(self) -> float:
        """Seconds since the fleet gathered."""
        return 0.0 if self.origin is None else self.time - self.origin

    @property
    def solving(self) -> bool:
        """Whether any robot knows of an epoch that is not over."""
        ledgers = (process.member.membership.ledger for process in self.processes.values())
        opened = (process.packets.epoch for process in self.processes.values())
        return any(ledger and ledger.epoch for ledger in ledgers) or any(opened)

    @property
    def finished(self) -> bool:
        """Whether the fleet has done all that it can, and the timeline will give it no more."""
        # An epoch for parking may follow the last task, and a bag should have the whole of it.
        if not self.settled or self.solving or not self.timeline.is_over:
            return False
        # A robot that has just rejoined may be about to get a task, of which no event tells yet.
        ledger = self._best_informed().membership.ledger
        return bool(ledger and ledger.settled)

    def kill(self, name: str) -> None:
        self._last_killed = [self.processes[name]]
        super().kill(name)

    def tell_robots(self, states: Sequence[DeviceState]) -> None:
        if self.listen_to_devices:
            self.listen_to_devices(states)
        super().tell_robots(states)

    def advance(self, until: Callable[[], object] | None = None, end: float = math.inf) -> None:
        """Go on until that is true, the world's time is at `end`, or the fleet is stuck."""
        while not self.stuck and self.time < end:
            try:
                if self.run(min(_SLICE, max(end - self.time, 1e-6)), until):
                    return
            except Violation as violation:
                self.stuck = str(violation)
            self._look_around(end)

    def take(self, envelope: Envelope, member: Member, now: float) -> list[Effect]:
        """In place of `receive`, as a message is decoded when it is sent."""
        return member.take(envelope, now)

    def status(self) -> Json:
        return self._best_informed().status()

    def _best_informed(self) -> Member:
        """The leader, or else any robot, or else the last one that ran."""
        members = [process.member for process in self.processes.values() or self._last_killed]
        return max(members, key=lambda member: member.membership.leadership is not None)

    def _hearers(self, sender: Process, topic: str, to: int | None) -> list[Process]:
        """Most messages are for the leader. As no two robots have one name, no other reads them."""
        leader = self.processes.get(sender.member.membership.leader_name or "")
        if to is not None and leader and leader is not sender:
            membership = leader.member.membership
            if membership.leadership and to in membership.addresses:
                return [leader]
        return super()._hearers(sender, topic, to)

    def _post(self, sender: Process, hearers: list[Process], send: SendEnvelope) -> None:
        # Most messages hold only a few numbers, which would come back from JSON as they were.
        body = send.envelope.body
        is_bare_append = isinstance(body, AppendEntries) and not body.entries
        is_plain = is_bare_append or isinstance(body, AppendReply)
        envelope = send.envelope if is_plain else WIRE.decode(Envelope, send.body)
        if self._shared:
            self._shared.before_sending(envelope.body)
        for due, group in self.network.carry_message(sender, hearers, self.steady, self.rng):
            self.at_steady(due, partial(self._hear, group, envelope))

    def _hear(self, hearers: list[Process], envelope: Envelope) -> None:
        # A robot acts on news of its battery. It must not see an entry then that it has yet to get.
        for process in hearers if len(hearers) > 1 else ():
            if process.body.has_battery and self.time >= process.sense_at:
                self.call(process, lambda member, now: [])
        if self._shared:
            self._shared.before_delivery(envelope.body, hearers)
        self._call_each(hearers, partial(self.take, envelope))

    def _look_around(self, end: float) -> None:
        processes = self.processes.values()
        quiet = self.steady - max([self._active_at, *(p.computes_until for p in processes)])
        ledger = next(filter(None, (p.member.membership.ledger for p in processes)), None)
        tries = min(self.scenario.policy.max_tries + 1, _MOST_TRIES)
        lease = ledger.lease if ledger else DEFAULT_LEASE
        if self.origin is None:
            if self.steady > _LONGEST_GATHERING:
                self.stuck = "the robots never gathered"
        elif self._changes > _CHANGES_PER_TRY * tries * (len(self.machines) + len(self.steps)):
            self.stuck = f"the last {self._changes:,} changes brought no task any further"
        elif quiet > _QUIET + (_QUIET_LEASES * lease if self._has_faults else 0.0):
            calm, margin = min(self._due_in(), end - self.time), 1.0 + lease / BEATS_PER_LEASE
            if calm == math.inf and quiet > max(_SILENT_LEASES * lease, _SHORTEST_SILENCE):
                self.stuck = self._why_silent()
            elif 2 * margin < calm < math.inf and not any(map(_has_wait_to_report, processes)):
                self.skip(calm - margin)

    def _why_silent(self) -> str:
        if not self.processes:
            return "no robot is running"
        if not any(process.member.membership.leadership for process in self.processes.values()):
            return "the robots have no majority"
        return "nothing moves, and nothing is due"

    def _due_in(self) -> float:
        due = self.calm_for()
        for process in self.processes.values():
            if not process.body.is_inert:
                process.body.move(self.time)
            due = min(due, process.body.steady_for, process.member.world_timer_end - self.time)
        return due

    def _see(self, robot: str, effect: Effect) -> None:
        if isinstance(effect, SendPacket):
            self._active_at = self.steady
        elif isinstance(effect, Drive):
            self._active_at, self._changes = self.steady, self._changes + 1
        elif isinstance(effect, EpochOpened):
            self._changes += robot == effect.robots[0]
        elif isinstance(effect, Send) and effect.topic == "events" and "seq" in effect.body:
            self._see_event(effect.body)
        elif isinstance(effect, Send) and effect.topic == "answers":
            self.timeline.see_answer(effect.body)
        if self.listen:
            self.listen(robot, effect)

    def _see_incident(self) -> None:
        self._active_at = self.steady
        self._changes = 0

    def _see_event(self, event: Json) -> None:
        if self.origin is None:
            self.origin = self.time
            self.timeline.begin()
        self._active_at, self._changes = self.steady, self._changes + 1
        kind, key = event["event"], event.get("id", "")
        if kind in ("settled", "task", "epoch"):
            self.settled = kind == "settled"
        if kind == "task" and event["state"] in FINISHED:
            self.steps.pop(key, None)
            self._changes = 0
        elif kind in ("task", "step"):
            reached = event["step"] + 1 if kind == "step" else 0
            if reached > self.steps.get(key, -1):
                self.steps[key], self._changes = reached, 0


def _has_wait_to_report(process: Process) -> bool:
    """That takes a heartbeat. After a skip, the wait would seem to begin when it is nearly over."""
    membership = process.member.membership
    report = membership.progress
    if report is None or membership.ledger is None or membership.leader is None:
        return False
    reservation = membership.ledger.reservations.get(report.robot)
    return reservation is not None and report.changes_wait_of(reservation)
