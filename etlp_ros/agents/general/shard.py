"""Some of a program's agents, taken through the plan's stages.

At each stage the driver calls `speak`, carries what was said, and calls `hear` with all that
these agents' neighbours said, their own words included. Sums are always added in the order of the
agents' numbers, so the result is the same to the last bit however the agents are sharded.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from etlp_ros.agents.general import sums
from etlp_ros.agents.general.flow import STEP, ColumnBrokers, VirtualAgents
from etlp_ros.agents.general.judge import Action, FinalVerdict, Judge, Order
from etlp_ros.agents.general.plan import Phase, Stage, StagePlan
from etlp_ros.agents.protocol import Outcome, Status, Trigger
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.folding import Folded


def trigger(stage: Stage) -> Trigger:
    """Why agents broadcast their states at a stage."""
    if stage.phase is Phase.SCALE:
        return Trigger.START
    return Trigger.SYNCH if stage.closing else Trigger.ERROR


class GeneralShard:
    """The agents numbered `agents`, in rising order. It keeps no other agent's data."""

    def __init__(
        self, folded: Folded, plan: StagePlan, agents: Ints, offset: float, tolerance: float | None
    ) -> None:
        self._plan, self._agents, self._offset = plan, agents, offset
        self._columns, self._rows = agents[agents < plan.brokers], agents[agents >= plan.brokers]
        self._share = folded.share(self._columns, self._rows - plan.brokers)
        self._brokers = ColumnBrokers(self._share.columns)
        self._virtual = VirtualAgents(self._share.rows)
        self._place = np.full(len(plan.parents), -1)
        self._place[agents] = np.arange(len(agents))
        self._judge = Judge(offset, tolerance)
        self._first_steps = np.zeros(0), np.zeros(0)
        self._totals = np.zeros((0, 0))
        self._verdict = np.zeros(0)
        self._moves = self._restarts = self._round = 0
        self._costs_dropped = False
        self.report: FinalVerdict | None = None
        """Set by the last verdict."""

    def speak(self, stage: Stage) -> tuple[Ints, Floats]:
        """Who speaks, and what: a state each, or in the tree a line of values each."""
        if stage.phase is Phase.MOVE:
            fired, values = self._brokers.broadcast(stage.closing)
            return self._columns[fired], values
        if stage.phase is Phase.PRICE:
            fired, values = self._virtual.broadcast(stage.closing)
            return self._rows[fired], values
        if stage.phase is Phase.SCALE:
            sides = self._brokers, self._virtual
            factors = np.concatenate([side.propose_scale(stage.closing) for side in sides])
            return self._agents[factors != 1], factors[factors != 1]
        speakers = self._plan.speakers(stage)
        speakers = speakers[self._place[speakers] >= 0]
        totals = _bounded(self._totals[self._place[speakers]])
        if stage.phase is Phase.GATHER:
            return speakers, totals
        if stage.level == 0 and len(speakers):
            self._verdict = _bounded(np.array(self._decide(stage, totals[0].tolist())))
        return speakers, np.tile(self._verdict, (len(speakers), 1))

    def hear(self, stage: Stage, agents: Ints, values: Floats) -> None:
        self._round = stage.round
        if stage.phase is Phase.MOVE:
            self._virtual.hear(agents, values)
        elif stage.phase is Phase.PRICE:
            self._brokers.hear(agents - self._plan.brokers, values)
            self._end_round(stage.closing)
        elif stage.phase is Phase.SCALE:
            self._rescale(agents, values, stage.closing)
        elif stage.phase is Phase.GATHER:
            parents = self._place[self._plan.parents[agents]]
            np.add.at(self._totals, parents[parents >= 0], values[parents >= 0])
        else:
            self._verdict = values[0]
            if stage.closing:
                self._obey(self._verdict.tolist())

    @property
    def gap(self) -> float | None:
        """The estimate at the last check. Until the end, only the root's shard has one."""
        return self._judge.gap

    def x(self) -> Floats:
        """The form's x at the held values, with NaN for the columns of other shards."""
        brokers, virtual = self._brokers, self._virtual
        return self._share.unfold_x(
            brokers.held[0] * brokers.scale, virtual.held[1] / virtual.scale
        )

    def z(self) -> Floats:
        brokers, virtual = self._brokers, self._virtual
        reduced_costs = (brokers.cost + brokers.held[1]) / brokers.scale
        return self._share.unfold_z(virtual.held[0] * virtual.scale, reduced_costs)

    def outcome(self) -> Outcome:
        """The result, once there is a report or the plan has no more stages."""
        if not len(self._place):
            return Outcome("optimal", self._offset, 0.0, 0, prices=self.z(), x=self.x())
        if self.report is None:
            return Outcome("not_converged", rounds=self._round, proved=False)
        status = cast(Status, Action(int(self.report.action)).name.lower())
        details = {"restarts": float(self._restarts - 1)}
        outcome = Outcome(status, rounds=self._round, proved=False, details=details)
        if status in ("infeasible", "unbounded"):
            return outcome
        _, objective, gap, primal, dual, relative_gap = self.report
        details["primal_residual"] = primal
        if self._costs_dropped:
            return outcome
        details.update(dual_residual=dual, relative_gap=relative_gap)
        return replace(outcome, objective=objective, gap=gap, prices=self.z(), x=self.x())

    def _rescale(self, agents: Ints, values: Floats, last: bool) -> None:
        factors = np.ones(len(self._place))
        factors[agents] = values
        self._brokers.rescale(factors[self._plan.brokers :])
        self._virtual.rescale(factors[: self._plan.brokers])
        if last:
            self._start_sums(sums.broker_sizes(self._brokers), sums.row_sizes(self._virtual))

    def _end_round(self, checked: bool) -> None:
        brokers, virtual = self._brokers, self._virtual
        self._moves += 1
        if brokers.age == 0:
            self._first_steps = sums.broker_steps(brokers), sums.row_steps(virtual)
        if checked:
            self._start_sums(
                sums.broker_sums(brokers, self._first_steps[0]),
                sums.row_sums(virtual, self._first_steps[1]),
            )
        brokers.advance()
        virtual.advance()

    def _start_sums(self, columns: sums.Sizes | sums.Sums, rows: sums.Sizes | sums.Sums) -> None:
        self._totals = np.concatenate(
            [sums.table(columns, len(self._columns)), sums.table(rows, len(self._rows))]
        )

    def _decide(self, stage: Stage, totals: list[float]) -> Order | FinalVerdict:
        if stage.check == 0:
            return self._judge.begin(sums.Sizes(*totals))
        return self._judge.decide(sums.Sums(*totals), self._brokers.age / self._moves, stage.final)

    def _obey(self, verdict: list[float]) -> None:
        if verdict[0] >= Action.OPTIMAL:
            self.report = FinalVerdict(*verdict)
            return
        order = Order(*verdict)
        if order.action == Action.DROP_COSTS:
            self._costs_dropped, self._moves = True, 0
            self._brokers.cost = np.zeros(len(self._columns))
            self._brokers.forget()
            self._virtual.forget()
        if order.action != Action.CONTINUE:
            self._restarts += 1
            self._brokers.restart(STEP / order.weight)
            self._virtual.restart(STEP * order.weight)


def _bounded(values: Floats) -> Floats:
    """Finite, as the wire demands. The judge gives up on a sum that has reached the bound."""
    return np.fmax(np.fmin(values, sums.LARGEST_SUM), -sums.LARGEST_SUM)
