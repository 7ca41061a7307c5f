"""Ends the exchange even where floating point breaks the argument that it ends."""

import math

_SPARE_ROUNDS = 4


class Watchdog:
    """Demands a cheaper assignment within as many rounds as Bellman-Ford can need."""

    def __init__(self, columns: int) -> None:
        self._patience = columns + _SPARE_ROUNDS
        self._best: list[float] = []
        self._waited = 0
        self.restarted = False
        """Whether the exchange has started again from prices of zero, which round the least."""
        self._improved = True

    def is_overdue(self, costs: list[float]) -> bool:
        """Count a round, in which the robots' tasks had these costs."""
        self._waited += 1
        if not self._best or math.fsum([*costs, *(-cost for cost in self._best)]) < 0:
            self._best, self._waited, self._improved = list(costs), 0, True
        return self._waited > self._patience

    def allows_restart(self) -> bool:
        """Count a restart. It is refused if nothing has improved since the last."""
        allowed = self._improved
        self._waited, self._improved, self.restarted = 0, False, True
        return allowed
