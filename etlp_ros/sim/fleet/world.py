"""Drives fleet members as their ROS nodes do, on a network and a clock that a seed controls."""

import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from etlp_ros.agents.protocol import Packet
from etlp_ros.agents.wire import EpochId
from etlp_ros.errors import WireError
from etlp_ros.fleet.effects import Drive, Effect, EpochClosed, EpochOpened, Send, SendPacket, Stop
from etlp_ros.fleet.member import Member
from etlp_ros.protocol.codec import Json
from etlp_ros.sim.fleet.audit import Audit, Violation
from etlp_ros.sim.fleet.machine import Body, Call, Machine, MemoryStorage, Process
from etlp_ros.world.costs import Cost, cost_function
from etlp_ros.world.model import Scenario

DRIFT = 0.01
_MOST_TICKS = 8
_POSE_PERIOD = 0.5
_REQUEST_PERIOD = 0.5


@dataclass
class Network:
    """Messages may overtake each other. The agents' packets may be lost or late, but keep order."""

    delay: float = 0.002
    jitter: float = 0.002
    loss: float = 0.0
    duplication: float = 0.0
    packet_loss: float = 0.0
    packet_delay: float = 0.0
    cuts: set[tuple[str, str]] = field(default_factory=set)
    """Pairs of a sender and a robot that does not hear it."""
    undiscovered: set[str] = field(default_factory=set)
    """Robots that hear the liveliness topic, but not yet the ledger topic."""

    def split(self, side: set[str], rest: set[str]) -> None:
        self.cuts |= {*itertools.product(side, rest), *itertools.product(rest, side)}


class World:
    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        *,
        durable: bool = False,
        one_epoch: bool = False,
        cost: Cost | None = None,
    ) -> None:
        self.scenario, self.rng, self.network, self.time = (
            scenario,
            random.Random(seed),
            Network(),
            0.0,
        )
        self._durable, self._one_epoch, self._cost = durable, one_epoch, cost
        self.machines: dict[str, Machine] = {}
        self.processes: dict[str, Process] = {}
        self.audit = Audit(exclusive=scenario.policy.partition == "majority")
        self.answers: dict[str, list[Json]] = {}
        self.mute: set[str] = set()
        """Robots whose events no observer hears."""
        self.sent: Counter[str] = Counter()
        self.watch: Callable[[str, Effect], None] | None = None
        self.world_time: Callable[[], float] = lambda: self.time
        self._queue: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._busy_until: dict[tuple[Process, Process], float] = {}

    def after(self, delay: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._queue, (self.time + delay, next(self._order), action))

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Whether `until` came true in that time."""
        end, queue = self.time + seconds, self._queue
        while not (until and until()):
            if not queue or queue[0][0] > end:
                self.time = end
                return False
            self.time, _, action = heapq.heappop(queue)
            action()
        return True

    def start(self, name: str, scenario: Scenario | None = None, *, label: str = "") -> Process:
        """Start a robot. A `label` puts it on a machine of that name, as a second of its name."""
        label = label or name
        known = self.machines.get(label)
        scenario = scenario or (known.scenario if known else self.scenario)
        robot = next(robot for robot in scenario.robots if robot.name == name)
        body = Body(robot.x or 0.0, robot.y or 0.0, robot.speed)
        machine = Machine(scenario, body, MemoryStorage() if self._durable else None)
        machine = self.machines.setdefault(label, machine)
        offset, rate = self.rng.uniform(0, 1e5), 1 + self.rng.uniform(-DRIFT, DRIFT)
        member = Member(
            robot,
            scenario,
            self._cost or cost_function(scenario),
            incarnation=self.rng.getrandbits(63),
            now=offset + rate * self.time,
            storage=machine.storage,
            one_epoch=self._one_epoch,
        )
        process = self.processes[label] = Process(label, member, machine.body, offset, rate)
        self._observe(process)
        return process

    def kill(self, name: str) -> None:
        process = self.processes.pop(name)
        process.body.move(self.time)
        process.alive, process.body.goal = False, None

    def pause(self, name: str, seconds: float) -> None:
        process = self.processes[name]
        if process.backlog is None:
            process.body.move(self.time)
            process.backlog = []
            self.after(seconds, partial(self._resume, process))

    def ask(self, request: Json, *, repeat: bool = True) -> None:
        """Send a request to every robot, again and again until the fleet has decided it."""
        answers = self.answers.setdefault(request["id"], [])
        if all(answer.get("cause") == "unavailable" for answer in answers):
            for process in self.processes.values():
                self._transmit(process, lambda member, now: member.request(request, now))
            if repeat:
                self.after(_REQUEST_PERIOD, partial(self.ask, request))

    def call(self, process: Process, call: Call) -> None:
        """One step of one robot, after which the guarantees are checked."""
        if process.backlog is not None:
            process.backlog.append(call)
        elif process.alive:
            self._step(process, call)
            self.audit.check_holders(self.processes.values())

    def receive(self, body: Json, member: Member, now: float) -> list[Effect]:
        """A robot must never refuse what another has sent."""
        return member.receive(body, now)

    def _step(self, process: Process, call: Call) -> None:
        member, now = process.member, process.offset + process.rate * self.time
        effects = call(member, now)
        for effect in effects:
            self._carry_out(process, effect)
        if effects:
            self.audit.check_leader(process)
        if member.left and process.alive:
            self.kill(process.name)
        alarm = self.time + max(member.wake_at - now, 0.0) / process.rate + 1e-9
        if alarm < process.alarm - 1e-6:
            process.alarm = alarm
            self.after(alarm - self.time, partial(self._ring, process, alarm))

    def _ring(self, process: Process, alarm: float) -> None:
        if alarm == process.alarm:
            process.alarm = math.inf
            self.call(process, self._tick)

    def _tick(self, member: Member, now: float) -> list[Effect]:
        effects: list[Effect] = []
        for _ in range(_MOST_TICKS):
            if now < member.wake_at:
                return effects
            effects += member.tick(now, self.world_time)
        raise Violation("a robot keeps asking to be woken at once, and would spin")

    def _resume(self, process: Process) -> None:
        backlog, process.backlog, process.body.at = process.backlog or [], None, self.time
        for call in [*backlog, self._tick]:
            if process.alive:
                self._step(process, call)
        self.audit.check_holders(self.processes.values())

    def _carry_out(self, process: Process, effect: Effect) -> None:
        if self.watch:
            self.watch(process.name, effect)
        if isinstance(effect, Send):
            self._publish(process, effect)
        elif isinstance(effect, SendPacket):
            self.sent["packets"] += 1
            for other in self.processes.values():
                if other is not process and self.rng.random() >= self.network.packet_loss:
                    self._stream(process, other, effect)
        elif isinstance(effect, Drive | Stop):
            process.member.observe_pose(process.body.move(self.time), 0.0)
            process.body.goal = effect.task if isinstance(effect, Drive) else None
            process.drives, process.visiting = process.drives + 1, None
            if isinstance(effect, Drive):
                self.audit.see_drive(process.name, self.time)
                self.after(0.0, partial(self._travel, process, process.drives))
        elif isinstance(effect, EpochOpened):
            process.epoch = effect.epoch
            self.after(0.0, partial(self.call, process, partial(self._read_packets, process)))
        elif isinstance(effect, EpochClosed):
            process.epoch = None
            process.early.pop(effect.epoch, None)

    def _publish(self, process: Process, send: Send) -> None:
        body = send.body
        self.sent[send.topic] += 1
        if send.topic == "events":
            if process.name not in self.mute:
                self.audit.see_event(body, self.time)
        elif send.topic == "answers":
            self.answers.setdefault(body["id"], []).append(body)
            if body["ok"] and "task" in body:
                self.audit.accepted.add(body["task"])
        else:
            deaf = self.network.undiscovered if send.topic == "ledger" else ()
            for name, other in self.processes.items():
                heard = name not in deaf and (process.name, name) not in self.network.cuts
                # A robot discards another's mail unread, so that need not be simulated.
                if heard and other.member.membership.concerns(body):
                    self._transmit(other, partial(self.receive, body))

    def _transmit(self, process: Process, call: Call) -> None:
        network, chance = self.network, self.rng.random
        for _ in range(1 + (chance() < network.duplication)):
            if chance() >= network.loss:
                delay = network.delay + network.jitter * chance() ** 3
                self.after(delay, partial(self.call, process, call))

    def _stream(self, sender: Process, target: Process, send: SendPacket) -> None:
        network, link = self.network, (sender, target)
        if (sender.name, target.name) not in network.cuts:
            delay = network.delay + network.packet_delay + network.jitter * self.rng.random() ** 3
            due = max(self.time + delay, self._busy_until.get(link, 0.0) + 1e-9)
            self._busy_until[link] = due
            self.after(due - self.time, partial(self._deliver, target, send.epoch, send.packet))

    def _deliver(self, process: Process, epoch: EpochId, packet: Packet) -> None:
        process.early[epoch].append(packet)
        self.call(process, partial(self._read_packets, process))

    def _read_packets(self, process: Process, member: Member, now: float) -> list[Effect]:
        if process.epoch is None:
            return []
        effects = []
        for packet in process.early.pop(process.epoch, []):
            try:
                effects += member.receive_packet(process.epoch, packet, now)
            except WireError:
                # After a lost packet, the later ones make no sense. The node drops them too.
                self.sent["dropped"] += 1
        return effects

    def _observe(self, process: Process) -> None:
        pose = process.body.move(self.time)
        self.call(process, lambda member, now: member.observe_pose(pose, now))

    def _travel(self, process: Process, drive: int) -> None:
        body = process.body
        if not process.alive or drive != process.drives or body.goal is None:
            return
        if process.backlog is None:
            self._observe(process)
        if process.backlog is not None or body.stuck or body.distance() > 1e-6:
            left = (
                _POSE_PERIOD
                if body.stuck or process.backlog is not None
                else body.distance() / body.speed
            )
            self.after(min(left, _POSE_PERIOD), partial(self._travel, process, drive))
            return
        self.audit.see_arrival(process.name, body.goal)
        process.visiting, body.goal = body.goal, None
        self.call(process, lambda member, now: member.arrived(now))
