"""The saddle-point flow of `fast`, as every robot can follow it from the broadcasts.

A broker is *awake* while its x is positive. In a round it moves by its velocity, which is the
step times how much cheaper it is than the mean of its robot's awake brokers, prices included.
A change of price changes velocities by a public amount, so listeners follow an awake broker from
one broadcast, until it reaches zero and is forgotten. Each round is one proximal step:

1. `hear`: brokers that wake, or that are not where listeners expect, say where they would move.
2. `newton`: the virtual agents move the prices so that the next x would serve each task once.
3. `advance`: x moves at the prices that were heard, and is projected on each robot's simplex.
4. `grow`: the step gets longer, so the error falls by a factor in each round.

Where a class has tasks left over, one more row, whose costs are zero, takes up the vacancies.

Copies should stay identical on different machines, so sums are taken in order, by `bincount` and
`cumsum`, and never by BLAS or `sum`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from etlp_ros.agents.fast.speech import Speech
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import Structure

TOP_SPEED = 8.0
"""Of a broker, in units of x per round. It keeps an outlier from swamping the rest."""
WAKE_SPEED = 1e-3
"""The least at which a broker wakes, or a price is broadcast."""

_FIRST_STEP = 2.0
"""Over the median of the robots' spreads."""
_STEP_RANGE = 1e30
_GROWTH, _TOP_GROWTH, _CRUISE = 2.2, 16.0, 0.2
"""The step grows by a factor in each round, and by more while brokers are slower than cruise."""
_RESIDUAL_LIMIT, _STALL = 0.8, 3
"""Growth keeps the residual, which grows with it, below a limit, until no broker has woken for
some rounds. Then a task is out of the flow's reach, and the others should not wait for it."""
_WAKE_LIMIT, _SHRINK, _TOTAL_SHRINK = 0.5, 4.0, 8.0
"""Brokers that wake faster than the limit shrink the step, by up to so much at once and in all."""
_DAMPING, _PRICE_SPEED = 0.01, 3.0
"""Damping rises with a task's residual, which keeps every price below this speed."""
_SWEEP_TOLERANCE = 1e-4


def _dot(a: Floats, b: Floats) -> float:
    return float((a * b).cumsum()[-1]) if len(a) else 0.0


class Flow:
    """The awake brokers, sorted by row and then by column."""

    def __init__(self, structure: Structure, opening: Speech, spreads: Floats) -> None:
        """Start from each robot's first x, which it took with a step of one over its spread."""
        self._robots, tasks = structure.allowed.shape
        self._pairs = min(self._robots, tasks)
        vacancies = np.bincount(structure.classes) - structure.quotas
        self._mass = np.concatenate([np.ones(self._robots), vacancies])
        self._demand = np.append(np.ones(tasks), structure.spare_robots)
        self._vacant = np.flatnonzero(vacancies[structure.classes])
        self._vacancy_rows = self._robots + structure.classes[self._vacant]

        known = np.sort(spreads[spreads > 1 / _STEP_RANGE])
        self.step = _FIRST_STEP / float(known[len(known) // 2]) if len(known) else 1.0
        self._least_step = self.step / _TOTAL_SHRINK
        self._silence = 0
        self.rows, self.columns = opening.robots, opening.columns
        self.x = np.zeros(len(self.rows))
        self.velocity = opening.values * spreads[self.rows] * self.step
        self._wake(self._vacancy_rows, self._vacant, np.zeros(len(self._vacant)))
        self._centre()
        self.x = (self._mass / self.degree)[self.rows]

    def hear(self, speech: Speech, prices: Floats) -> None:
        """Take the x that each broker that fired would move to."""
        rows, columns, values = speech.robots, speech.columns, speech.values
        if len(rows) and len(self.rows):
            keys, heard = self._keys(self.rows, self.columns), self._keys(rows, columns)
            places = keys.searchsorted(heard)
            awake = keys.take(places, mode="clip") == heard
            if awake.any():
                self.velocity[places[awake]] = values[awake] - self.x[places[awake]]
                rows, columns, values = rows[~awake], columns[~awake], values[~awake]
        speed = math.sqrt(_dot(values, values) / self._robots)
        self._silence = 0 if len(rows) else self._silence + 1
        if len(self._vacant):
            self._wake(*self._vacancies(prices))
        self._wake(rows, columns, values)
        if speed > _WAKE_LIMIT:
            self._rescale(max(_WAKE_LIMIT / speed, 1 / _SHRINK, self._least_step / self.step))
        self._centre()

    def newton(self) -> Floats:
        """How far each price moves: zero for idling, and where its trigger does not fire.

        It is a damped Newton step, by conjugate gradients on the Laplacian of the awake brokers.
        The damping is what moves a group of tasks that has too many robots, or too few.
        """
        rows, columns, size = self.rows, self.columns, len(self._demand)
        residual = np.bincount(columns, self.x + self.velocity, size) - self._demand
        share = (1 / self.degree)[rows]
        brokers = np.bincount(columns, minlength=size) + (
            _DAMPING + np.abs(residual) / _PRICE_SPEED
        )
        diagonal = brokers - np.bincount(columns, share, size)
        move, direction = np.zeros(size), residual / diagonal
        error = _dot(residual, direction)
        enough = max(error * _SWEEP_TOLERANCE, 1e-12)
        for _ in range(4 + self._pairs // 8):
            if error <= enough:
                break
            means = np.bincount(rows, direction[columns])[rows] * share
            response = brokers * direction - np.bincount(columns, means, size)
            length = error / _dot(direction, response)
            move += length * direction
            residual -= length * response
            scaled = residual / diagonal
            error, last = _dot(residual, scaled), error
            direction = scaled + error / last * direction
        move -= move[-1]
        move[np.abs(move) < WAKE_SPEED] = 0.0
        return move / self.step

    def advance(self, change: Floats) -> None:
        """Move x after this change of prices."""
        velocity = self.velocity - (self.step * change)[self.columns]
        velocity = np.minimum(np.maximum(velocity, -2 * TOP_SPEED), 2 * TOP_SPEED)
        kept, self.x = self._project(self.x + velocity)
        self.rows, self.columns, self.velocity = self.rows[kept], self.columns[kept], velocity[kept]
        self._centre()

    def grow(self) -> None:
        """Lengthen the step, which brings x nearer to an assignment and slows the prices."""
        speed = math.sqrt(_dot(self.velocity, self.velocity) / self._pairs)
        growth = min(max(_GROWTH, _CRUISE / (speed + 1e-9)), _TOP_GROWTH)
        if self._silence < _STALL:
            growth = min(growth, max(1.0, _RESIDUAL_LIMIT / (self.residual() + 1e-9)))
        self._rescale(growth)

    def residual(self) -> float:
        """The largest violation of a task's constraint."""
        served = np.bincount(self.columns, self.x, len(self._demand))[:-1]
        return float(np.abs(served - 1).max())

    def unrest(self) -> float:
        """About how much cost the awake brokers could still save."""
        return _dot(self.x, np.abs(self.velocity)) / self.step

    def least_regret(self, columns: Ints) -> float:
        """What the regrets would add up to, with robots in these columns, if no broker woke."""
        end = self.rows.searchsorted(self._robots)
        rows, velocity = self.rows[:end], self.velocity[:end]
        fastest = np.zeros(self._robots)
        np.maximum.at(fastest, rows, velocity)
        return _dot(fastest[rows] - velocity, self.columns[:end] == columns[rows]) / self.step

    def support(self) -> tuple[Ints, Ints, Floats]:
        """The robot, the task and the x of every awake broker."""
        real = (self.rows < self._robots) & (self.columns < len(self._demand) - 1)
        return self.rows[real], self.columns[real], self.x[real]

    def state(self) -> list[ArrayLike]:
        """The numbers in which two copies could differ."""
        return [self.rows, self.columns, self.x, self.velocity, [self.step]]

    def _keys(self, rows: Ints, columns: Ints) -> Ints:
        return rows * len(self._demand) + columns

    def _vacancies(self, prices: Floats) -> tuple[Ints, Ints, Floats]:
        """The brokers of the vacancy rows that wake. Their costs are public."""
        level = np.bincount(self.rows, prices[self.columns], len(self._mass)) / self.degree
        velocity = self.step * (level[self._vacancy_rows] - prices[self._vacant])
        asleep = np.ones(len(self._demand), dtype=bool)
        asleep[self.columns[self.rows.searchsorted(self._robots) :]] = False
        waking = asleep[self._vacant] & (velocity > WAKE_SPEED)
        return self._vacancy_rows[waking], self._vacant[waking], velocity[waking]

    def _wake(self, rows: Ints, columns: Ints, velocity: Floats) -> None:
        if len(rows):
            rows = np.concatenate([self.rows, rows])
            columns = np.concatenate([self.columns, columns])
            order = self._keys(rows, columns).argsort(kind="stable")
            self.rows, self.columns = rows[order], columns[order]
            self.x = np.concatenate([self.x, np.zeros(len(velocity))])[order]
            self.velocity = np.concatenate([self.velocity, velocity])[order]

    def _centre(self) -> None:
        """Make each row's velocities add up to zero, as its robot's virtual agent does."""
        rows, size = self.rows, len(self._mass)
        self.degree = np.maximum(np.bincount(rows, minlength=size), 1.0)
        velocity = self.velocity - (np.bincount(rows, self.velocity, size) / self.degree)[rows]
        self.velocity = np.minimum(np.maximum(velocity, -TOP_SPEED), TOP_SPEED)

    def _project(self, target: Floats) -> tuple[Ints, Floats]:
        """The brokers that stay positive on the simplex, and their x (Michelot's method)."""
        kept, rows, degree, size = np.arange(len(target)), self.rows, self.degree, len(self._mass)
        while True:
            x = target - ((np.bincount(rows, target, size) - self._mass) / degree)[rows]
            positive = (x > 0).nonzero()[0]
            if len(positive) == len(x):
                return kept, x
            kept, rows, target = kept[positive], rows[positive], target[positive]
            degree = np.maximum(np.bincount(rows, minlength=size), 1.0)

    def _rescale(self, factor: float) -> None:
        if 1 / _STEP_RANGE < self.step * factor < _STEP_RANGE:
            self.step *= float(factor)
            self.velocity = self.velocity * factor
