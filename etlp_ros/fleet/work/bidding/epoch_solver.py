"""This robot's part in an epoch: freezing its costs, running its agents, reporting the end."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from etlp_ros import limits
from etlp_ros.agents.hosts import assignment_host
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Host, Outcome, Packet, WarmStart
from etlp_ros.agents.wire import EpochId
from etlp_ros.arrays import Floats
from etlp_ros.computation import Computation
from etlp_ros.errors import InputError
from etlp_ros.fleet.effects import Effect, EpochClosed, EpochOpened, Log, SendPacket
from etlp_ros.fleet.ledger.assignment.columns import RIVALS
from etlp_ros.fleet.ledger.commands import (
    Abandon,
    LinkReport,
    ReachReport,
    Report,
    Scale,
    Shortlist,
    Solved,
)
from etlp_ros.fleet.ledger.ledger import Epoch, Ledger, RobotRecord
from etlp_ros.fleet.work.bidding.bay_costs import BayCosts
from etlp_ros.fleet.work.bidding.row import Row
from etlp_ros.fleet.work.energy.charge import Charge
from etlp_ros.fleet.work.surveyor import BayWays, Quote
from etlp_ros.lp.assignment import IDLE, Structure
from etlp_ros.world.geometry import Pose, distance
from etlp_ros.world.model import Robot, choose_layout

STALL = 8.0
"""Seconds without a packet, or two leases if longer. It doubles with each stall in a row."""
_MOST_DOUBLINGS = 4
_LINGER_BEATS = 3
_RECHECK_SECONDS, _RECHECK_METRES = 2.0, 0.25
_MOST_ERRORS = 10
"""That are logged for one row."""


@dataclass
class _Run:
    id: EpochId
    robots: tuple[str, ...]
    patience: float
    stagger: float
    """How long to leave it to others to report, so that one does and not all."""
    active_at: float
    row: Row | None = None
    """Until the agents start."""
    quotes: Computation[list[Quote]] | None = None
    """Until the row is filled in."""
    bay_ways: Computation[BayWays] | None = None
    """In place of those two, in an epoch for chargers or parking places."""
    scale: Scale | None = None
    host: Host | None = None
    report: Report | None = None
    report_at: float = math.inf
    give_up_at: float = math.inf
    heard: set[int] = field(default_factory=set)
    """The rows from which a packet has come."""


class EpochSolver:
    def __init__(self, robot: Robot, charge: Charge, bay_costs: BayCosts) -> None:
        self._robot = robot
        self._charge = charge
        self._bay_costs = bay_costs
        self.pose = Pose(0.0, 0.0)
        self._run: _Run | None = None
        self._priced_pose = self.pose
        self._reachable: tuple[str, ...] = ()
        self._doubts: Computation[list[Quote]] | None = None
        """New quotes for the tasks that were out of reach."""
        self._checked_pose, self._check_at = Pose(math.inf, 0.0), -math.inf
        self.wake_at = math.inf
        self.effects: list[Effect] = []

    @property
    def epoch(self) -> EpochId | None:
        """The epoch in which this robot's agents are at work."""
        return self._run.id if self._run and self._run.host else None

    def sync(self, ledger: Ledger, me: RobotRecord | None, now: float) -> None:
        epoch, run = ledger.epoch, self._run
        if epoch and me and me.present and me.name in epoch.robots:
            if run is None or run.id != (ledger.fleet, epoch.number):
                self.close()
                run = self._run = self._open(ledger, epoch, now)
            self._prepare(run, ledger, epoch, now)
        elif run:
            # The result may be committed before this robot has read the last round.
            run.give_up_at = min(run.give_up_at, now + _LINGER_BEATS * ledger.beat)
            if run.host is None or now >= run.give_up_at:
                self.close()
        run = self._run
        if run and run.host and run.host.wake_at is not None and now >= run.host.wake_at:
            self._send(run, run.host.wake(now), now)
        if self._doubts and self._doubts.done:
            quotes, self._doubts = self._doubts.result, None
            self._reachable += tuple(q.task.name for q in quotes if self._charge.cost(q) < math.inf)
        if now >= self._check_at and me and me.present and not (me.task or self._doubts):
            self._recheck(ledger, now)

    def receive(self, epoch: EpochId, packet: Packet, now: float) -> bool:
        """Whether the packet ended the solve."""
        run = self._run
        if run is None or run.host is None or run.id != epoch:
            return False
        run.heard.add(packet.sender)
        packets = run.host.receive(packet, now)
        run.active_at = now
        self._send(run, packets, now)
        if run.host and run.host.wake_at is not None:
            self.wake_at = min(self.wake_at, run.host.wake_at)
        return run.host is None

    def reports(self, ledger: Ledger, leader: str | None, now: float) -> list[Report]:
        """What the ledger does not yet show. Also sets `wake_at`."""
        reports: list[Report] = []
        run, name = self._run, self._robot.name
        self.wake_at = math.inf
        if run and ledger.epoch and run.id == (ledger.fleet, ledger.epoch.number):
            first = name == (leader if leader in run.robots else run.robots[0])
            delay = 0.0 if first or not isinstance(run.report, Solved) else run.stagger
            report_at, stalled_at = run.report_at + delay, run.active_at + run.patience
            # A robot that knows the cause of a stall gets a heartbeat in which to say it first,
            # even if its clock is the slowest.
            abandon_at = stalled_at + ledger.beat + limits.CLOCK_DRIFT * run.patience + delay
            if run.report and now >= report_at:
                reports.append(run.report)
            if now >= stalled_at:
                reports += self._unheard(run, ledger)
            if now >= abandon_at:
                reports.append(Abandon(run.id.number))
            timers = [time for time in (report_at, stalled_at, abandon_at) if time > now]
            self.wake_at = min(timers, default=math.inf)
        if run and run.host:
            alarm = math.inf if run.host.wake_at is None else run.host.wake_at
            self.wake_at = min(self.wake_at, run.give_up_at, alarm)
        if self._reachable:
            records = filter(None, map(ledger.tasks.get, self._reachable))
            self._reachable = tuple(r.task.name for r in records if name in r.unreachable_by)
        if self._reachable:
            reports.append(ReachReport(name, ledger.robots[name].process, self._reachable, True))
        return reports

    def discount_stall(self, stall: float) -> None:
        """This process did not run for so long, and packets may be waiting to be read."""
        if self._run:
            self._run.active_at += stall

    def close(self) -> None:
        if self._run and self._run.host:
            self.effects.append(EpochClosed(self._run.id, None))
        if self._run and (pricing := self._run.quotes or self._run.bay_ways):
            pricing.drop()
        self._run, self.wake_at = None, math.inf

    def _unheard(self, run: _Run, ledger: Ledger) -> list[Report]:
        """The robots from which no packet at all has come, if there are any."""
        me = ledger.robots[self._robot.name]
        silent = {name for row, name in enumerate(run.robots) if row not in run.heard} - {me.name}
        # Discovery may be slow at the start, and the first epoch should have every robot.
        excused = ledger.epoch_due == "founding" and not ledger.stalls
        if run.host is None or excused or not silent:
            return []
        return [LinkReport(me.name, me.process, frozenset(silent), False)]

    def _open(self, ledger: Ledger, epoch: Epoch, now: float) -> _Run:
        patience = max(STALL, 2 * ledger.lease) * 2 ** min(ledger.stalls, _MOST_DOUBLINGS)
        stagger = ledger.beat * (1 + epoch.robots.index(self._robot.name) / 2)
        run = _Run(EpochId(ledger.fleet, epoch.number), epoch.robots, patience, stagger, now)
        if epoch.purpose == "task":
            here, self._priced_pose = self._here(), self.pose
            run.row = Row(here, ledger, epoch)
            run.quotes = self._charge.ask_for_quotes(here, run.row.tasks)
        else:
            run.bay_ways = self._bay_costs.ask_for_ways(ledger, epoch)
        return run

    def _prepare(self, run: _Run, ledger: Ledger, epoch: Epoch, now: float) -> None:
        """Take the costs when they come, send any shortlist, and start the agents."""
        if pricing := run.quotes or run.bay_ways:
            if not pricing.done:
                return
            run.active_at = now
        if run.bay_ways:
            costs = self._bay_costs.costs(epoch, run.bay_ways.result)
            run.bay_ways = None
            if costs is not None:
                self._start(run, ledger, epoch, costs, now)
        if run.row and run.quotes:
            self._fill(run.row, run.quotes.result)
            run.quotes = None
            self._report_on(run, run.row, ledger, epoch, now)
        if run.row is None:
            return
        if run.report and not epoch.awaits(self._robot.name):
            run.report, run.report_at = None, math.inf
        if not epoch.shortlists:
            costs = run.row.costs(epoch, ledger.settings.margin)
            run.row, run.active_at = None, now
            self._start(run, ledger, epoch, costs, now)

    def _fill(self, row: Row, quotes: list[Quote]) -> None:
        row.fill({quote.task.name: self._charge.cost(quote) for quote in quotes})
        errors = [f"cannot take task {q.task.name}: {q.error}" for q in quotes if q.error]
        self.effects += [Log("error", error) for error in errors[:_MOST_ERRORS]]

    def _report_on(self, run: _Run, row: Row, ledger: Ledger, epoch: Epoch, now: float) -> None:
        """Name the tasks that are out of reach, which ends the epoch, or else any shortlist."""
        name = self._robot.name
        if unreachable := row.unreachable():
            run.report = ReachReport(name, ledger.robots[name].process, unreachable, False)
            run.row, run.report_at, self._checked_pose = None, now, self._priced_pose
            return
        run.scale = row.scale() if ledger.settings.queue == "cost" else None
        if epoch.awaits(name):
            columns = row.shortlist(epoch, _structure(epoch), ledger.settings.margin)
            run.report, run.report_at = Shortlist(epoch.number, name, columns), now

    def _start(self, run: _Run, ledger: Ledger, epoch: Epoch, costs: Floats, now: float) -> None:
        try:
            self._start_agents(run, ledger, epoch, costs, now)
        except InputError as error:
            self.effects.append(Log("error", f"epoch {epoch.number} cannot be solved: {error}"))
            run.report, run.report_at = _solved(run, Outcome("not_converged")), now

    def _start_agents(
        self, run: _Run, ledger: Ledger, epoch: Epoch, costs: Floats, now: float
    ) -> None:
        settings, robots, tasks = ledger.settings, epoch.robots, epoch.tasks
        # A node for each pair of a long queue would take DDS longer to discover than any solve.
        is_wide = (epoch.weights or epoch.purpose != "task") and len(tasks) > len(robots) + RIVALS
        chosen = settings.layout or ("compact" if is_wide else None)
        layout = choose_layout(chosen, len(robots), len(tasks))
        options = Options(
            settings.method, layout, settings.tolerance, time_scale=settings.time_scale
        )
        structure, warm = _structure(epoch), _warm_start(ledger, epoch)
        row = robots.index(self._robot.name)
        run.host = host = assignment_host(structure, robots, row, costs, options, warm)
        topology = host.topology() if layout == "agents" else None
        self.effects.append(
            EpochOpened(
                run.id,
                robots,
                tasks,
                structure,
                costs,
                settings.method,
                layout,
                settings.tolerance,
                topology,
                warm,
            )
        )
        self._send(run, host.start(now), now)

    def _send(self, run: _Run, packets: list[Packet], now: float) -> None:
        if packets:
            run.active_at = now
            self.effects += [SendPacket(run.id, packet) for packet in packets]
        if run.host and (outcome := run.host.outcome):
            self.effects.append(EpochClosed(run.id, outcome))
            if outcome.details.get("divergences"):
                text = f"the robots' arithmetic differed in epoch {run.id.number}, which slowed it"
                self.effects.append(Log("warning", text))
            run.host, run.report, run.report_at = None, _solved(run, outcome), now

    def _here(self) -> Robot:
        return replace(self._robot, x=self.pose.x, y=self.pose.y, yaw=self.pose.yaw)

    def _recheck(self, ledger: Ledger, now: float) -> None:
        """Once the robot has moved, see whether tasks are still out of reach."""
        self._check_at = now + _RECHECK_SECONDS
        if distance(self.pose, self._checked_pose) >= _RECHECK_METRES:
            self._checked_pose = self.pose
            name, records = self._robot.name, ledger.tasks.values()
            if tasks := [
                r.task
                for r in records
                if name in r.unreachable_by and name not in r.short_of_charge
            ]:
                self._doubts = self._charge.ask_for_quotes(self._here(), tasks)


def _structure(epoch: Epoch) -> Structure:
    robots, width = len(epoch.robots), (len(epoch.robots) + 7) // 8
    packed = b"".join(mask.to_bytes(width, "little") for mask in epoch.allowed)
    columns = np.frombuffer(packed, np.uint8).reshape(len(epoch.tasks), width)
    allowed = np.unpackbits(columns, axis=1, count=robots, bitorder="little").T
    return Structure(
        np.ascontiguousarray(allowed, dtype=bool), np.array(epoch.priorities, np.int64)
    )


def _warm_start(ledger: Ledger, epoch: Epoch) -> WarmStart | None:
    if epoch.purpose != "task" or ledger.prices.keys().isdisjoint(epoch.tasks):
        return None
    columns = map(epoch.column, epoch.held)
    held = np.array([IDLE if column is None else column for column in columns], dtype=np.int64)
    prices = np.array([ledger.prices.get(task, math.nan) for task in epoch.tasks])
    return WarmStart(held, prices)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _solved(run: _Run, outcome: Outcome) -> Solved:
    tasks = [] if outcome.tasks is None else outcome.tasks.tolist()
    return Solved(
        run.id.number,
        outcome.status,
        tuple(None if task == IDLE else task for task in tasks),
        () if outcome.prices is None else tuple(map(_finite, outcome.prices.tolist())),
        _finite(outcome.objective),
        _finite(outcome.gap),
        None if outcome.rounds is None else int(outcome.rounds),
        run.scale,
    )
