"""One process's share of a general program, which exchanges packets with the other shares.

Every host sends one packet at every stage, even an empty one, and moves on when it has one from
each peer. So a peer is at most one stage ahead, and nothing depends on timing. States travel as
the agents' values. The tree's sums and verdicts travel as control values, a line for each agent
that the plan has speak.
"""

from collections import deque
from itertools import islice, pairwise

import numpy as np

from etlp_ros.agents.general.flow import LARGEST_STATE, SCALES
from etlp_ros.agents.general.judge import WEIGHTS, Action, FinalVerdict, Order
from etlp_ros.agents.general.plan import Phase, Stage, StagePlan
from etlp_ros.agents.general.shard import GeneralShard, trigger
from etlp_ros.agents.general.sums import LARGEST_SUM, Sizes, Sums
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Agent, Kind, Outcome, Packet, Topology
from etlp_ros.arrays import Floats, Ints
from etlp_ros.errors import InputError, WireError
from etlp_ros.lp.folding import Folded, fold
from etlp_ros.lp.program import StandardForm

_KINDS = {
    Phase.SCALE: Kind.SETUP,
    Phase.MOVE: Kind.ROUND,
    Phase.PRICE: Kind.PRICE,
    Phase.GATHER: Kind.CHECK,
    Phase.SPREAD: Kind.CHECK,
}
_MOST_AGENTS = (2**16 - 1) // len(Sums._fields)
"""On one host, so that their sums fit in one packet."""

_Speech = tuple[Ints, Floats]


class GeneralHost:
    """Host number `index` of `hosts`. Each has a block of the columns and a block of the rows."""

    def __init__(self, form: StandardForm, hosts: int, index: int, options: Options) -> None:
        folded = fold(form)
        self._hosts, self._index = hosts, index
        self._plan = StagePlan(folded.rows.entries, options.max_rounds)
        counts = len(folded.columns.number), len(folded.rows.number)
        self._homes = np.concatenate([np.arange(n) * hosts // max(n, 1) for n in counts])
        if np.bincount(self._homes, minlength=1).max() > _MOST_AGENTS:
            raise InputError(
                f"the program's {sum(counts):,} agents are too many for {hosts} processes, which "
                f"hold {_MOST_AGENTS:,} each. Use `etlp solve`"
            )
        self._topology = _topology(folded, self._homes)
        own = np.flatnonzero(self._homes == index)
        self._shard = GeneralShard(folded, self._plan, own, form.offset, options.tolerance)
        self._stages = self._plan.stages()
        self._open: deque[tuple[Stage, dict[int, _Speech]]] = deque()
        """The current stage and the next, with what each host has said at them."""
        self.outcome: Outcome | None = None
        self.wake_at: float | None = None
        self._open_stages()

    def topology(self) -> Topology:
        return self._topology

    def start(self, now: float) -> list[Packet]:
        return [] if self.outcome else self._proceed()

    def receive(self, packet: Packet, now: float) -> list[Packet]:
        packet.check_revision()
        if not 0 <= packet.sender < self._hosts or packet.sender == self._index:
            raise WireError("unknown sender")
        for stage, said in self._open:
            if (_KINDS[stage.phase], stage.round) == (packet.kind, packet.step):
                if packet.sender in said:
                    raise WireError("duplicate")
                read = self._read_lines if packet.kind is Kind.CHECK else self._read_states
                said[packet.sender] = read(stage, packet)
                return self._proceed() if self._index in self._open[0][1] else []
        raise WireError("stale or too far ahead")

    def wake(self, now: float) -> list[Packet]:
        return []

    def _open_stages(self) -> None:
        self._open.extend((stage, {}) for stage in islice(self._stages, 2 - len(self._open)))
        if self._shard.report or not self._open:
            self.outcome = self._shard.outcome()
            self._open.clear()

    def _proceed(self) -> list[Packet]:
        packets = []
        with np.errstate(all="ignore"):
            while self._open:
                stage, said = self._open[0]
                if self._index not in said:
                    said[self._index] = self._shard.speak(stage)
                    packets.append(self._packet(stage, *said[self._index]))
                if len(said) < self._hosts:
                    break
                self._shard.hear(stage, *_merged(stage, said))
                self._open.popleft()
                self._open_stages()
        return packets

    def _packet(self, stage: Stage, agents: Ints, values: Floats) -> Packet:
        kind = _KINDS[stage.phase]
        if kind is Kind.CHECK:
            return Packet(kind, self._index, stage.round, control=tuple(values.ravel().tolist()))
        triggers = np.full(len(agents), trigger(stage), dtype=np.uint8)
        return Packet(kind, self._index, stage.round, agents, values, triggers)

    def _read_states(self, stage: Stage, packet: Packet) -> _Speech:
        agents, values = packet.agents, packet.values
        if packet.control or len(agents) != len(values) or (agents[1:] <= agents[:-1]).any():
            raise WireError("malformed")
        first = self._plan.brokers if stage.phase is Phase.PRICE else 0
        end = self._plan.brokers if stage.phase is Phase.MOVE else len(self._homes)
        known = not len(agents) or (first <= agents[0] and agents[-1] < end)
        if not known or (self._homes[agents] != packet.sender).any():
            raise WireError("unknown agent")
        least = 0.0 if stage.phase is Phase.MOVE else -LARGEST_STATE
        _check_range(values, *(SCALES if stage.phase is Phase.SCALE else (least, LARGEST_STATE)))
        return agents, values

    def _read_lines(self, stage: Stage, packet: Packet) -> _Speech:
        speakers = self._plan.speakers(stage)
        speakers = speakers[self._homes[speakers] == packet.sender]
        values = np.array(packet.control, dtype=float)
        _check_range(values, -LARGEST_SUM, LARGEST_SUM)
        if stage.phase is Phase.GATHER:
            width = len((Sums if stage.check else Sizes)._fields)
        else:
            width = _verdict_width(packet.control)
        if len(packet.agents) or len(values) != len(speakers) * width:
            raise WireError("malformed")
        return speakers, values.reshape(len(speakers), width)


def _check_range(values: Floats, least: float, most: float) -> None:
    if not ((least <= values) & (values <= most)).all():
        raise WireError("out of range")


def _verdict_width(control: tuple[float, ...]) -> int:
    if control and control[0] not in tuple(Action):
        raise WireError("malformed")
    if control and control[0] >= Action.OPTIMAL:
        return len(FinalVerdict._fields)
    _check_range(np.array(control[1:2]), *WEIGHTS)
    return len(Order._fields)


def _merged(stage: Stage, said: dict[int, _Speech]) -> _Speech:
    """All that the hosts said, in the order of the agents' numbers."""
    speeches = [speech for speech in said.values() if len(speech[0])]
    if not speeches:
        return next(iter(said.values()))
    if stage.phase is Phase.SPREAD:
        return min(speeches, key=lambda speech: speech[0][0])
    agents, values = (np.concatenate(parts) for parts in zip(*speeches, strict=True))
    order = np.argsort(agents)
    return agents[order], values[order]


def _topology(folded: Folded, homes: Ints) -> Topology:
    constraints = [f"row_{row}" for row in folded.rows.number]
    entries = folded.columns.entries
    by_column = [entries.indices[start:end] for start, end in pairwise(entries.indptr)]
    names = [f"broker_{column}" for column in folded.columns.number]
    names += [f"virtual_{row}" for row in folded.rows.number]
    topics = [tuple(constraints[row] for row in rows) for rows in by_column]
    topics += [(name,) for name in constraints]
    return dict(enumerate(map(Agent, names, homes.tolist(), topics)))
